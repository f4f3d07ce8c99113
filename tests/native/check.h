/* What the native tests share: a seeded generator, a failing check, and the instruction sets to hold against C. */
#ifndef GF_TESTS_CHECK_H
#define GF_TESTS_CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/api.h"

#define CHECK(condition)                                                                                               \
    do {                                                                                                               \
        if (!(condition)) {                                                                                            \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                                    \
            exit(1);                                                                                                   \
        }                                                                                                              \
    } while (0)

static inline uint32_t random_bits(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32);
}

/* From low to high, both included. */
static inline int random_between(int low, int high) { return low + (int)(random_bits() % (uint32_t)(high - low + 1)); }

/* Noise, the worst case (only 0 and 255), or a nearly flat area, by turns of `round`. */
static inline void random_pixels(uint8_t *pixels, size_t count, int round)
{
    const int level = random_between(0, 255), spread = random_between(0, 12);
    for (size_t i = 0; i < count; i++)
        pixels[i] = (uint8_t)(round % 3 == 0   ? random_between(0, 255)
                              : round % 3 == 1 ? 255 * random_between(0, 1)
                                               : gf_clamp(level + random_between(-spread, spread), 0, 255));
}

/* Calls `test` with the flags of each SIMD level of this processor. Returns main's status: 77 if there is none. */
static inline int for_each_simd_level(void (*test)(unsigned cpu_flags))
{
    const unsigned flags = gf_cpu_flags();
    if (flags & GF_CPU_AVX2)
        test(GF_CPU_AVX2);
    if (flags & GF_CPU_AVX512)
        test(flags);
    if (flags & GF_CPU_NEON)
        test(GF_CPU_NEON);
    return flags ? 0 : 77;
}

#endif
