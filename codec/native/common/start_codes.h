/* The search for the start codes of MPEG video. Its SIMD is what every processor of the architecture has. */
#ifndef GF_COMMON_START_CODES_H
#define GF_COMMON_START_CODES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#if GF_X86
#include <emmintrin.h>
#elif GF_ARM
#include <arm_neon.h>
#endif

#include "common/api.h"

static inline bool is_prefix(const uint8_t *at) { return !at[0] && !at[1] && at[2] == 1; }

/* Where the first whole start code from `at` on begins, or `size`. */
static inline size_t find_code(const uint8_t *data, size_t size, size_t at)
{
#if GF_X86
    for (const __m128i one = _mm_set1_epi8(1); at + 64 + 3 <= size; at += 64) {
        /* Each code that starts here has 00 00 or 00 01 at an odd distance, which is quicker to rule out. */
        __m128i pairs = _mm_setzero_si128();
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const __m128i words = _mm_loadu_si128((const void *)(data + at + 16 * i + 1));
            pairs |= _mm_cmpeq_epi16(words | _mm_set1_epi16(0x100), _mm_set1_epi16(0x100));
        }
        if (GF_LIKELY(!_mm_movemask_epi8(pairs)))
            continue;
        uint64_t hits = 0;
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const uint8_t *from = data + at + 16 * i;
            const __m128i zeros = _mm_loadu_si128((const void *)from) | _mm_loadu_si128((const void *)(from + 1));
            const __m128i misses = zeros | (_mm_loadu_si128((const void *)(from + 2)) ^ one);
            hits |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(misses, _mm_setzero_si128())) << 16 * i;
        }
        if (hits)
            return at + (size_t)__builtin_ctzll(hits);
    }
#elif GF_ARM
    for (const uint8x16_t one = vdupq_n_u8(1); at + 64 + 3 <= size; at += 64) {
        uint8x16_t misses[4];
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const uint8_t *from = data + at + 16 * i;
            misses[i] = vld1q_u8(from) | vld1q_u8(from + 1) | (vld1q_u8(from + 2) ^ one);
        }
        if (vminvq_u8(vminq_u8(vminq_u8(misses[0], misses[1]), vminq_u8(misses[2], misses[3]))))
            continue;
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(vceqzq_u8(misses[i])), 4); /* one for a byte */
            const uint64_t hits = vget_lane_u64(vreinterpret_u64_u8(nibbles), 0);
            if (hits)
                return at + (size_t)(16 * i + __builtin_ctzll(hits) / 4);
        }
    }
#endif
    for (; at + 4 <= size; at++)
        if (is_prefix(data + at))
            return at;
    return size;
}

#endif
