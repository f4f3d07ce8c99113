#include <string.h>

#include "check.h"
#include "dsp/halfpel.h"

enum { STRIDE = 24 };

static void test_against_c(unsigned cpu_flags)
{
    gf_halfpel_kernels portable, simd;
    gf_halfpel_init(&portable, 0);
    gf_halfpel_init(&simd, cpu_flags);
    for (int round = 0; round < 3000; round++) {
        const int average = random_between(0, 1), size = random_between(0, GF_HALFPEL_SIZES - 1);
        const int right = random_between(0, 2), down = STRIDE * random_between(0, 1);
        /* Just the samples that count, so that ASan sees any other read. */
        const size_t needed = (size_t)(((16 >> size) - 1) * STRIDE + 16 + right + down);
        uint8_t *from = malloc(needed), expected[17 * STRIDE], actual[17 * STRIDE];
        random_pixels(from, needed, round);
        random_pixels(expected, sizeof expected, round / 3);
        memcpy(actual, expected, sizeof actual);
        portable.predict[average][size](expected + 1, from, STRIDE, right, down);
        simd.predict[average][size](actual + 1, from, STRIDE, right, down);
        CHECK(!memcmp(actual, expected, sizeof actual));
        free(from);
    }
}

int main(void) { return for_each_simd_level(test_against_c); }
