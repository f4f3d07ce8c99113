#include "dsp/block.h"
#include "dsp/vector_avx2.h"

/* Rows 2i and 2i + 1. */
GF_INLINE __m256i rows(const uint8_t *p, ptrdiff_t stride, int i)
{
    return gf_load_lanes(p + 2 * i * stride, p + (2 * i + 1) * stride);
}

GF_INLINE __m256i predicted_rows(gf_areas from, ptrdiff_t stride, int i)
{
    return _mm256_avg_epu8(rows(from.a, stride, i), rows(from.b, stride, i));
}

static void load(gf_mb_pixels *mb, const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride)
{
    for (int i = 0; i < 8; i++)
        gf_store32(mb->luma + 32 * i, rows(luma, stride, i));
    for (int i = 0; i < 4; i++)
        gf_store32(mb->chroma + 32 * i, rows(chroma, stride, i));
}

static void store(uint8_t *luma, uint8_t *chroma, ptrdiff_t stride, const uint8_t *block, const uint8_t *chroma_rows)
{
    for (int y = 0; y < 16; y++)
        _mm_storeu_si128((__m128i *)(luma + y * stride), gf_load16(block + 16 * y));
    for (int y = 0; y < 8; y++)
        _mm_storeu_si128((__m128i *)(chroma + y * stride), gf_load16(chroma_rows + 16 * y));
}

static void predict(uint8_t *block, gf_areas from, ptrdiff_t stride)
{
    for (int i = 0; i < 8; i++)
        gf_store32(block + 32 * i, predicted_rows(from, stride, i));
}

static void predict_both(uint8_t *block, gf_areas first, gf_areas second, ptrdiff_t stride, int weight)
{
    for (int i = 0; i < 8; i++)
        gf_store32(block + 32 * i,
                   gf_weighted_mean(predicted_rows(second, stride, i), predicted_rows(first, stride, i), weight));
}

GF_INLINE int sad_of(const uint8_t *block, gf_areas from, ptrdiff_t stride, const uint8_t *other)
{
    __m256i sum = _mm256_setzero_si256();
    for (int i = 0; i < 8; i++) {
        __m256i prediction = predicted_rows(from, stride, i);
        if (other)
            prediction = _mm256_avg_epu8(prediction, gf_load32(other + 32 * i));
        sum = _mm256_add_epi32(sum, _mm256_sad_epu8(prediction, gf_load32(block + 32 * i)));
    }
    return gf_sum_dwords(sum);
}

static int sad(const uint8_t *block, gf_areas from, ptrdiff_t stride) { return sad_of(block, from, stride, NULL); }

__attribute__((nonnull)) static int sad_with(const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                             const uint8_t *other)
{
    return sad_of(block, from, stride, other);
}

static void ssd(int32_t quadrants[4], const uint8_t *block, const uint8_t *other)
{
    __m256i sums[4] = {0};
    for (int i = 0; i < 8; i++)
        gf_add_squares(&sums[i >> 2 << 1], &sums[(i >> 2 << 1) + 1], gf_load32(block + 32 * i),
                       gf_load32(other + 32 * i));
    const __m256i all = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
    _mm_storeu_si128((__m128i *)quadrants, gf_fold_dwords(all));
}

static void ssd_pair(int32_t sides[2], const uint8_t *pair, const uint8_t *other)
{
    __m256i left = _mm256_setzero_si256(), right = left;
    for (int i = 0; i < 4; i++)
        gf_add_squares(&left, &right, gf_load32(pair + 32 * i), gf_load32(other + 32 * i));
    const __m128i both = gf_fold_dwords(_mm256_hadd_epi32(left, right));
    _mm_storel_epi64((__m128i *)sides, _mm_hadd_epi32(both, both));
}

/* Three sums, and the last again, from word sums of the upper and the lower half. */
GF_INLINE __m128i totals(__m256i words[3][2])
{
    const __m256i one = _mm256_set1_epi16(1);
    __m256i wide[3];
    for (int i = 0; i < 3; i++)
        wide[i] = _mm256_add_epi32(_mm256_madd_epi16(words[i][0], one), _mm256_madd_epi16(words[i][1], one));
    return gf_fold_dwords(_mm256_hadd_epi32(_mm256_hadd_epi32(wide[0], wide[1]), _mm256_hadd_epi32(wide[2], wide[2])));
}

/* Eight products of bytes that are at most 63 in size fit in a word. */
GF_INLINE void add_products(__m256i *sum, __m256i size, __m256i other)
{
    *sum = _mm256_add_epi16(*sum, _mm256_maddubs_epi16(size, other));
}

GF_INLINE __m256i slope_size(__m256i difference)
{
    return _mm256_min_epu8(_mm256_avg_epu8(_mm256_abs_epi8(difference), _mm256_setzero_si256()), _mm256_set1_epi8(63));
}

static void gradients(gf_gradients *g, const uint8_t *block)
{
    const __m256i left =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14));
    const __m256i right =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15));
    __m256i sums[3][2] = {0}, above = gf_centred(gf_broadcast16(block));
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i own = gf_centred(gf_load32(block + 32 * i));
        const __m256i below = gf_centred(i < 7 ? gf_load32(block + 32 * i + 16) : gf_broadcast16(block + 240));
        const __m256i across = _mm256_subs_epi8(_mm256_shuffle_epi8(own, right), _mm256_shuffle_epi8(own, left));
        const __m256i down = _mm256_subs_epi8(below, above);
        const __m256i x_size = slope_size(across), y_size = slope_size(down), y = _mm256_sign_epi8(y_size, down);
        gf_store32(g->x + 32 * i, _mm256_sign_epi8(x_size, across));
        gf_store32(g->y + 32 * i, y);
        add_products(&sums[0][i >> 2], x_size, x_size);
        add_products(&sums[1][i >> 2], x_size, _mm256_sign_epi8(y, across));
        add_products(&sums[2][i >> 2], y_size, y_size);
        above = below;
    }
    const __m128i all = totals(sums);
    g->xx = _mm_cvtsi128_si32(all);
    g->xy = _mm_extract_epi32(all, 1);
    g->yy = _mm_extract_epi32(all, 2);
}

GF_INLINE gf_correlation correlation_of(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                        const uint8_t *other, int weight, const gf_gradients *g)
{
    __m256i sums[3][2] = {0};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i own = predicted_rows(from, stride, i);
        const __m256i mean = other ? gf_weighted_mean(own, gf_load32(other + 32 * i), weight) : own;
        gf_store32(prediction + 32 * i, mean);
        const __m256i error = _mm256_subs_epi8(gf_centred(gf_load32(block + 32 * i)), gf_centred(mean));
        const __m256i size = _mm256_min_epu8(_mm256_abs_epi8(error), _mm256_set1_epi8(63));
        add_products(&sums[0][i >> 2], size, _mm256_sign_epi8(gf_load32(g->x + 32 * i), error));
        add_products(&sums[1][i >> 2], size, _mm256_sign_epi8(gf_load32(g->y + 32 * i), error));
        add_products(&sums[2][i >> 2], size, size);
    }
    return (gf_correlation)totals(sums);
}

static __attribute__((noinline, nonnull)) gf_correlation correlate_mean(uint8_t *prediction, const uint8_t *block,
                                                                        gf_areas from, ptrdiff_t stride,
                                                                        const uint8_t *other, int weight,
                                                                        const gf_gradients *g)
{
    return correlation_of(prediction, block, from, stride, other, weight, g);
}

static gf_correlation correlate(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *g)
{
    return other ? correlate_mean(prediction, block, from, stride, other, weight, g)
                 : correlation_of(prediction, block, from, stride, NULL, 0, g);
}

static int activity(const uint8_t *block)
{
    const __m256i zero = _mm256_setzero_si256();
    const __m256i spread = _mm256_setr_epi64x(0, 0x0808080808080808, 0, 0x0808080808080808);
    __m256i distance = zero;
    for (const uint8_t *half = block; half < block + 256; half += 128) {
        __m256i sum = _mm256_set1_epi64x(16);
        for (int i = 0; i < 4; i++)
            sum = _mm256_add_epi32(sum, _mm256_sad_epu8(gf_load32(half + 32 * i), zero));
        sum = _mm256_add_epi32(sum, _mm256_permute4x64_epi64(sum, 0x4e));
        const __m256i mean = _mm256_shuffle_epi8(_mm256_srli_epi32(sum, 6), spread);
        for (int i = 0; i < 4; i++)
            distance = _mm256_add_epi32(distance, _mm256_sad_epu8(gf_load32(half + 32 * i), mean));
    }
    return gf_sum_dwords(distance);
}

static void ssd_row(int32_t *out, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int count,
                    int height)
{
    for (int i = 0; i < count; i += 2) {
        __m256i low = _mm256_setzero_si256(), high = low;
        if (i + 1 == count) {
            for (int y = 0; y < height / 2; y++)
                gf_add_squares(&low, &high, rows(a + 16 * i, a_stride, y), rows(b + 16 * i, b_stride, y));
            out[i] = gf_sum_dwords(_mm256_add_epi32(low, high));
            return;
        }
#pragma GCC unroll 4
        for (int y = 0; y < height; y++)
            gf_add_squares(&low, &high, gf_load32(a + y * a_stride + 16 * i), gf_load32(b + y * b_stride + 16 * i));
        __m256i sum = _mm256_add_epi32(low, high);
        sum = _mm256_add_epi32(sum, _mm256_shuffle_epi32(sum, 0x4e));
        sum = _mm256_add_epi32(sum, _mm256_shuffle_epi32(sum, 0xb1));
        out[i] = _mm256_extract_epi32(sum, 0);
        out[i + 1] = _mm256_extract_epi32(sum, 4);
    }
}

void gf_block_dsp_init_avx2(gf_block_dsp *dsp)
{
    *dsp = (gf_block_dsp){load, store,    predict,   predict_both, sad,      sad_with,
                          ssd,  ssd_pair, gradients, correlate,    activity, ssd_row};
}
