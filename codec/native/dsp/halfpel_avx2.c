#include <immintrin.h>
#include <stdbool.h>

#include "dsp/halfpel.h"

GF_INLINE __m128i load(const uint8_t *row) { return _mm_loadu_si128((const __m128i *)row); }

GF_INLINE __m256i load_two(const uint8_t *row, ptrdiff_t apart)
{
    return _mm256_set_m128i(load(row + apart), load(row));
}

/* The mean of four is the mean of two means, less one where rounding up twice went too far. The upper and lower half
 * of the rows share each register. */
GF_INLINE void predict_diagonal(uint8_t *to, const uint8_t *from, ptrdiff_t stride, ptrdiff_t right, int rows,
                                bool average)
{
    const ptrdiff_t apart = rows / 2 * stride;
    __m256i a = load_two(from, apart), b = load_two(from + right, apart);
    __m256i mean_above = _mm256_avg_epu8(a, b), odd_above = _mm256_xor_si256(a, b);
#pragma GCC unroll 8
    for (int y = 0; y < rows / 2; y++, to += stride) {
        from += stride;
        a = load_two(from, apart);
        b = load_two(from + right, apart);
        const __m256i mean = _mm256_avg_epu8(a, b), odd = _mm256_xor_si256(a, b);
        const __m256i excess = _mm256_and_si256(_mm256_or_si256(odd, odd_above), _mm256_xor_si256(mean, mean_above));
        __m256i samples =
            _mm256_sub_epi8(_mm256_avg_epu8(mean, mean_above), _mm256_and_si256(excess, _mm256_set1_epi8(1)));
        if (average)
            samples = _mm256_avg_epu8(samples, load_two(to, apart));
        _mm256_storeu2_m128i((__m128i *)(to + apart), (__m128i *)to, samples);
        mean_above = mean;
        odd_above = odd;
    }
}

/* Whole, horizontal and vertical vectors share one path: a mispredicted branch costs more than a needless mean. */
GF_INLINE void predict(uint8_t *to, const uint8_t *from, ptrdiff_t stride, ptrdiff_t right, ptrdiff_t down, int rows,
                       bool average)
{
    if (right * down != 0) { /* one branch, where && would be two */
        predict_diagonal(to, from, stride, right, rows, average);
        return;
    }
    const uint8_t *other = from + right + down;
#pragma GCC unroll 16
    for (int y = 0; y < rows; y++) {
        __m128i samples = _mm_avg_epu8(load(from + y * stride), load(other + y * stride));
        if (average)
            samples = _mm_avg_epu8(samples, load(to + y * stride));
        _mm_storeu_si128((__m128i *)(to + y * stride), samples);
    }
}

GF_HALFPEL_KERNEL(put_16, 16, false)
GF_HALFPEL_KERNEL(put_8, 8, false)
GF_HALFPEL_KERNEL(put_4, 4, false)
GF_HALFPEL_KERNEL(average_16, 16, true)
GF_HALFPEL_KERNEL(average_8, 8, true)
GF_HALFPEL_KERNEL(average_4, 4, true)

void gf_halfpel_init_avx2(gf_halfpel_kernels *kernels)
{
    *kernels = (gf_halfpel_kernels){{{put_16, put_8, put_4}, {average_16, average_8, average_4}}};
}
