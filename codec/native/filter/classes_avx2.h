/* What the AVX2 kernels of both deinterlacers share: the classes of kernels.h, and weighted sums. */
#ifndef GF_FILTER_CLASSES_AVX2_H
#define GF_FILTER_CLASSES_AVX2_H

#include <immintrin.h>

#include "filter/kernels.h"

GF_INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }

/* Sums of 16 bits, in the order that unpacking bytes leaves. */
typedef struct {
    __m256i low, high;
} sums;

GF_INLINE sums add_products(sums s, __m256i a, __m256i b, __m256i weight_a, __m256i weight_b)
{
    const __m256i low = _mm256_maddubs_epi16(_mm256_unpacklo_epi8(a, b), _mm256_unpacklo_epi8(weight_a, weight_b));
    const __m256i high = _mm256_maddubs_epi16(_mm256_unpackhi_epi8(a, b), _mm256_unpackhi_epi8(weight_a, weight_b));
    return (sums){_mm256_add_epi16(s.low, low), _mm256_add_epi16(s.high, high)};
}

GF_INLINE void store_samples(uint8_t *to, sums s)
{
    _mm256_storeu_si256((void *)to, _mm256_packus_epi16(_mm256_srai_epi16(s.low, 6), _mm256_srai_epi16(s.high, 6)));
}

GF_INLINE __m256i float_bits(__m256i value, int floor)
{
    return _mm256_castps_si256(_mm256_cvtepi32_ps(_mm256_add_epi32(value, _mm256_set1_epi32(floor))));
}

/* Each group's class, in all eight of its bytes. */
GF_INLINE __m256i classes_of(__m256i motion, __m256i detail)
{
    detail = _mm256_min_epi32(detail, _mm256_set1_epi32(GF_DETAIL_CAP));
    const __m256i ratio = _mm256_sub_epi32(float_bits(motion, GF_MOTION_FLOOR), float_bits(detail, GF_DETAIL_FLOOR));
    __m256i class = _mm256_add_epi32(_mm256_srai_epi32(ratio, 22), _mm256_set1_epi32(GF_MOTION_CLASSES / 2));
    class = _mm256_min_epi32(_mm256_max_epi32(class, _mm256_setzero_si256()), _mm256_set1_epi32(GF_MOTION_CLASSES - 1));
    return _mm256_shuffle_epi8(class, _mm256_setr_epi64x(0, 0x0808080808080808, 0, 0x0808080808080808));
}

#endif
