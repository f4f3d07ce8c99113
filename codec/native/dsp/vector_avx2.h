/* Loads, stores and transposes that AVX2 kernels share. */
#ifndef GF_DSP_VECTOR_AVX2_H
#define GF_DSP_VECTOR_AVX2_H

#include <immintrin.h>

#include "common/api.h"

GF_INLINE __m128i gf_load16(const void *p) { return _mm_loadu_si128(p); }
GF_INLINE __m256i gf_load32(const void *p) { return _mm256_loadu_si256(p); }
GF_INLINE void gf_store32(void *p, __m256i v) { _mm256_storeu_si256(p, v); }
GF_INLINE __m256i gf_broadcast16(const void *p) { return _mm256_broadcastsi128_si256(gf_load16(p)); }

GF_INLINE __m256i gf_load_lanes(const void *low, const void *high)
{
    return _mm256_inserti128_si256(_mm256_castsi128_si256(gf_load16(low)), gf_load16(high), 1);
}

GF_INLINE void gf_store_lanes(void *low, void *high, __m256i v)
{
    _mm_storeu_si128(low, _mm256_castsi256_si128(v));
    _mm_storeu_si128(high, _mm256_extracti128_si256(v, 1));
}

/* A pair of signed bytes in every word, for _mm256_maddubs_epi16. */
GF_INLINE __m256i gf_byte_pair(int first, int second)
{
    return _mm256_set1_epi16((short)((first & 255) | (second & 255) << 8));
}

/* The mean of bytes, rounded up, in which `a` counts `weight` of 64. */
GF_INLINE __m256i gf_weighted_mean(__m256i a, __m256i b, int weight)
{
    const __m256i weights = gf_byte_pair(weight, 64 - weight), scale = _mm256_set1_epi16(512);
    return _mm256_packus_epi16(_mm256_mulhrs_epi16(_mm256_maddubs_epi16(_mm256_unpacklo_epi8(a, b), weights), scale),
                               _mm256_mulhrs_epi16(_mm256_maddubs_epi16(_mm256_unpackhi_epi8(a, b), weights), scale));
}

/* Unsigned bytes as signed ones, 128 less. */
GF_INLINE __m256i gf_centred(__m256i v) { return _mm256_xor_si256(v, _mm256_set1_epi8(-128)); }

/* Squared differences of bytes, summed into dwords: `low` for the first 8 of each lane, `high` for the rest. */
GF_INLINE void gf_add_squares(__m256i *low, __m256i *high, __m256i a, __m256i b)
{
    const __m256i l = _mm256_maddubs_epi16(_mm256_unpacklo_epi8(a, b), gf_byte_pair(1, -1));
    const __m256i h = _mm256_maddubs_epi16(_mm256_unpackhi_epi8(a, b), gf_byte_pair(1, -1));
    *low = _mm256_add_epi32(*low, _mm256_madd_epi16(l, l));
    *high = _mm256_add_epi32(*high, _mm256_madd_epi16(h, h));
}

GF_INLINE __m128i gf_fold_dwords(__m256i v)
{
    return _mm_add_epi32(_mm256_castsi256_si128(v), _mm256_extracti128_si256(v, 1));
}

GF_INLINE int gf_sum_dwords(__m256i v)
{
    __m128i sum = gf_fold_dwords(v);
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4e));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xb1)));
}

/* Transposes the 8x8 words of each lane. */
GF_INLINE void gf_transpose_words(__m256i r[8])
{
    __m256i a[8], b[8];
    for (int i = 0; i < 4; i++) {
        a[i] = _mm256_unpacklo_epi16(r[2 * i], r[2 * i + 1]);
        a[i + 4] = _mm256_unpackhi_epi16(r[2 * i], r[2 * i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        b[2 * i] = _mm256_unpacklo_epi32(a[2 * i], a[2 * i + 1]);
        b[2 * i + 1] = _mm256_unpackhi_epi32(a[2 * i], a[2 * i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        const int at = (i & 1) + (i & 2) * 2;
        r[2 * i] = _mm256_unpacklo_epi64(b[at], b[at + 2]);
        r[2 * i + 1] = _mm256_unpackhi_epi64(b[at], b[at + 2]);
    }
}

/* Transposes the 4x4 words of each quarter. */
GF_INLINE void gf_transpose_quarters(__m256i r[4])
{
    const __m256i a0 = _mm256_unpacklo_epi16(r[0], r[1]), a1 = _mm256_unpacklo_epi16(r[2], r[3]);
    const __m256i b0 = _mm256_unpackhi_epi16(r[0], r[1]), b1 = _mm256_unpackhi_epi16(r[2], r[3]);
    const __m256i a01 = _mm256_unpacklo_epi32(a0, a1), a23 = _mm256_unpackhi_epi32(a0, a1);
    const __m256i b01 = _mm256_unpacklo_epi32(b0, b1), b23 = _mm256_unpackhi_epi32(b0, b1);
    r[0] = _mm256_unpacklo_epi64(a01, b01);
    r[1] = _mm256_unpackhi_epi64(a01, b01);
    r[2] = _mm256_unpacklo_epi64(a23, b23);
    r[3] = _mm256_unpackhi_epi64(a23, b23);
}

#endif
