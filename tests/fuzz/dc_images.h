/* Runs two DC readers side by side: portable C must agree with SIMD and marks. An odd first byte turns the mLUT off in
 * both, since with it a forbidden escape level passes unseen. */
#ifndef GF_TESTS_FUZZ_DC_IMAGES_H
#define GF_TESTS_FUZZ_DC_IMAGES_H

#include "fuzz.h"
#include "mpeg12/dc.h"

static inline int compare_dc_images(fuzz_input input,
                                    gf_status (*read)(gf_dc_reader *, const uint8_t *, size_t, gf_dc_image *))
{
    if (has_large_sequence(input, 1024))
        return 0;
    const int lookup_bits = input.size && input.data[0] % 2 ? 0 : GF_MLUT_MIN_BITS;
    gf_dc_reader *plain, *fast;
    CHECK(!gf_dc_open(0, lookup_bits, &plain) && !gf_dc_open(gf_cpu_flags(), lookup_bits, &fast));
    CHECK(!gf_dc_use_marks(fast, gf_cpu_flags()));
    for (fuzz_packet packet; take_packet(&input, &packet); free(packet.data)) {
        gf_dc_image a, b;
        CHECK(read(plain, packet.data, packet.size, &a) == read(fast, packet.data, packet.size, &b));
        CHECK(a.width == b.width && a.height == b.height && a.damaged == b.damaged && !a.planes[0] == !b.planes[0]);
        for (int i = 0; i < 3 && a.planes[0]; i++)
            CHECK(!memcmp(a.planes[i], b.planes[i], (size_t)(a.width * a.height)));
        CHECK(gf_mpeg12_mean_quantiser(packet.data, packet.size) <= 112);
    }
    gf_dc_close(plain);
    gf_dc_close(fast);
    return 0;
}

#endif
