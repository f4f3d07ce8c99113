/* The embedded decoder: portable C must agree with SIMD on any bytes, cut anywhere. The container and the cutter are
 * Python, and hand on nothing but such prefixes.
 *
 * Three bytes give width, height and layout. In place of a display number, a packet has its key flag and its base. */
#include "embedded/ezd.h"

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    const int width = 1 + take_byte(&input) % 80, height = 1 + take_byte(&input) % 48, layout = take_byte(&input) % 3;
    const int halved = layout == GF_EZD_420, chroma = ((width + halved) >> halved) * ((height + halved) >> halved);
    const size_t samples = (size_t)(width * height + (layout == GF_EZD_GREY ? 0 : 2 * chroma));
    gf_ezd *plain, *fast;
    CHECK(!gf_ezd_open(&plain, width, height, layout, 0) && !gf_ezd_open(&fast, width, height, layout, gf_cpu_flags()));
    uint8_t *a = calloc(samples, 1), *b = calloc(samples, 1);
    int pictures = 0;
    for (fuzz_packet packet; pictures++ < 8 && take_packet(&input, &packet); free(packet.data)) {
        const bool key = packet.frame & 1, shown = packet.frame >= 0;
        const size_t base = packet.size * (size_t)(packet.frame >> 1 & 63) / 62;
        CHECK(gf_ezd_decode(plain, packet.data, packet.size, base, key, shown ? a : NULL) ==
              gf_ezd_decode(fast, packet.data, packet.size, base, key, shown ? b : NULL));
        CHECK(!memcmp(a, b, samples));
    }
    free(a);
    free(b);
    gf_ezd_close(plain);
    gf_ezd_close(fast);
    return 0;
}
