/* The DC indexer: portable C without an mLUT must agree with SIMD with one. */
#include "fuzz.h"
#include "mpeg12/dc.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    if (has_large_sequence(input, 1024))
        return 0;
    gf_dc_reader *plain, *fast;
    CHECK(!gf_dc_open(0, 0, &plain) && !gf_dc_open(gf_cpu_flags(), GF_MLUT_MIN_BITS, &fast));
    for (fuzz_packet packet; take_packet(&input, &packet); free(packet.data)) {
        gf_dc_image a, b;
        CHECK(gf_dc_read(plain, packet.data, packet.size, &a) == gf_dc_read(fast, packet.data, packet.size, &b));
        CHECK(a.width == b.width && a.height == b.height && !a.planes[0] == !b.planes[0]);
        for (int i = 0; i < 3 && a.planes[0] && !a.damaged && !b.damaged; i++)
            CHECK(!memcmp(a.planes[i], b.planes[i], (size_t)(a.width * a.height)));
        CHECK(gf_mpeg12_mean_quantiser(packet.data, packet.size) <= 112);
    }
    gf_dc_close(plain);
    gf_dc_close(fast);
    return 0;
}
