/* Runs two decoders side by side: portable C must agree with SIMD. */
#ifndef GF_TESTS_FUZZ_SOURCES_H
#define GF_TESTS_FUZZ_SOURCES_H

#include "common/source.h"
#include "fuzz.h"

static inline void compare_pictures(const gf_picture *a, const gf_picture *b)
{
    CHECK(a->width == b->width && a->height == b->height && a->concealed == b->concealed);
    for (int y = 0; y < 16 * a->mb_height; y++) {
        const ptrdiff_t luma = y * a->stride, chroma = (y >> !a->chroma_422) * a->stride;
        CHECK(!memcmp(a->luma + luma, b->luma + luma, 16 * (size_t)a->mb_width));
        CHECK(!memcmp(a->chroma + chroma, b->chroma + chroma, 16 * (size_t)a->mb_width));
    }
}

static inline void compare_sources(fuzz_input input, gf_source *(*open)(unsigned, unsigned))
{
    gf_source *plain = open(0, GF_WANT_COEFFICIENTS), *fast = open(gf_cpu_flags(), 0);
    int budget = 1500; /* macroblocks */
    for (fuzz_packet packet; budget > 0 && take_packet(&input, &packet); free(packet.data)) {
        gf_picture *a, *b;
        CHECK(plain->decode(plain, packet.data, packet.size, packet.frame, &a) ==
              fast->decode(fast, packet.data, packet.size, packet.frame, &b));
        CHECK(!a == !b);
        if (a)
            compare_pictures(a, b);
        budget -= a ? a->mb_width * a->mb_height : 0;
        gf_picture_release(a);
        gf_picture_release(b);
    }
    plain->close(plain);
    fast->close(fast);
}

#endif
