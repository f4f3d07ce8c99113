/* A register holds two rows of a macroblock, so in each lane the low half belongs to the left quadrant. */
#include "dsp/vector_avx2.h"
#include "h264/kernels/dsp.h"

/* Rows 2i and 2i + 1. */
GF_INLINE __m256i predicted_rows(gf_areas from, ptrdiff_t stride, int i)
{
    const ptrdiff_t at = 2 * i * stride;
    return _mm256_avg_epu8(gf_load_lanes(from.a + at, from.a + at + stride),
                           gf_load_lanes(from.b + at, from.b + at + stride));
}

GF_INLINE __m256i split_rows(const gf_areas from[4], ptrdiff_t stride, int i)
{
    const gf_areas *pair = from + (i >> 2 << 1);
    return _mm256_blend_epi32(predicted_rows(pair[0], stride, i), predicted_rows(pair[1], stride, i), 0xcc);
}

static void predict_quadrants(uint8_t *block, const gf_areas areas[4], ptrdiff_t stride, int weight)
{
    const gf_areas from[4] = {areas[0], areas[1], areas[2], areas[3]};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i own = split_rows(from, stride, i);
        gf_store32(block + 32 * i, weight < 64 ? gf_weighted_mean(own, gf_load32(block + 32 * i), weight) : own);
    }
}

/* From dword sums of the upper and the lower half. */
GF_INLINE void store_quadrants(int32_t sums[4], __m256i upper, __m256i lower)
{
    _mm_storeu_si128((__m128i *)sums, gf_fold_dwords(_mm256_hadd_epi32(upper, lower)));
}

static void sad_quadrants(int32_t sads[4], const uint8_t *block, const uint8_t *area, ptrdiff_t stride)
{
    __m256i sums[2] = {0};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++, area += 2 * stride)
        sums[i >> 2] = _mm256_add_epi32(sums[i >> 2],
                                        _mm256_sad_epu8(gf_load_lanes(area, area + stride), gf_load32(block + 32 * i)));
    store_quadrants(sads, sums[0], sums[1]);
}

/* Eight products of bytes that are at most 63 in size fit in a word. */
GF_INLINE void add_products(__m256i *sum, __m256i size, __m256i other)
{
    *sum = _mm256_add_epi16(*sum, _mm256_maddubs_epi16(size, other));
}

GF_INLINE void store_products(gf_h264_quadrant_sums *sums, __m256i words[3][2])
{
    const __m256i one = _mm256_set1_epi16(1);
    for (int i = 0; i < 3; i++)
        store_quadrants(sums->of[i], _mm256_madd_epi16(words[i][0], one), _mm256_madd_epi16(words[i][1], one));
}

static void gradient_quadrants(gf_h264_quadrant_sums *sums, const gf_gradients *gradients)
{
    __m256i words[3][2] = {0};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i x = gf_load32(gradients->x + 32 * i), y = gf_load32(gradients->y + 32 * i);
        add_products(&words[0][i >> 2], _mm256_abs_epi8(x), _mm256_abs_epi8(x));
        add_products(&words[1][i >> 2], _mm256_abs_epi8(x), _mm256_sign_epi8(y, x));
        add_products(&words[2][i >> 2], _mm256_abs_epi8(y), _mm256_abs_epi8(y));
    }
    store_products(sums, words);
}

static void correlate_quadrants(gf_h264_quadrant_sums *sums, const uint8_t *block, const gf_areas from[4],
                                ptrdiff_t stride, const uint8_t *other, int weight, const gf_gradients *gradients)
{
    __m256i words[3][2] = {0};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i a = gf_load32(block + 32 * i), own = split_rows(from, stride, i);
        const __m256i b = other ? gf_weighted_mean(own, gf_load32(other + 32 * i), weight) : own;
        const __m256i error = _mm256_subs_epi8(gf_centred(a), gf_centred(b));
        const __m256i size = _mm256_min_epu8(_mm256_abs_epi8(error), _mm256_set1_epi8(63));
        add_products(&words[0][i >> 2], size, size);
        add_products(&words[1][i >> 2], size, _mm256_sign_epi8(gf_load32(gradients->x + 32 * i), error));
        add_products(&words[2][i >> 2], size, _mm256_sign_epi8(gf_load32(gradients->y + 32 * i), error));
    }
    store_products(sums, words);
}

void gf_h264_quadrants_init_avx2(gf_h264_dsp *dsp)
{
    dsp->predict_quadrants = predict_quadrants;
    dsp->sad_quadrants = sad_quadrants;
    dsp->gradient_quadrants = gradient_quadrants;
    dsp->correlate_quadrants = correlate_quadrants;
}
