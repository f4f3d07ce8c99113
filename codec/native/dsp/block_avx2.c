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

/* From word sums of the upper and the lower half. */
GF_INLINE int total(const __m256i half[2])
{
    const __m256i one = _mm256_set1_epi16(1);
    return gf_sum_dwords(_mm256_add_epi32(_mm256_madd_epi16(half[0], one), _mm256_madd_epi16(half[1], one)));
}

/* Eight products of bytes that are at most 63 in size fit in a word. */
GF_INLINE void add_products(__m256i *sum, __m256i a, __m256i b)
{
    *sum = _mm256_add_epi16(*sum, _mm256_maddubs_epi16(_mm256_abs_epi8(a), _mm256_sign_epi8(b, a)));
}

GF_INLINE __m256i slope(__m256i before, __m256i after)
{
    const __m256i zero = _mm256_setzero_si256(), most = _mm256_set1_epi8(63);
    return _mm256_sub_epi8(_mm256_min_epu8(_mm256_avg_epu8(_mm256_subs_epu8(after, before), zero), most),
                           _mm256_min_epu8(_mm256_avg_epu8(_mm256_subs_epu8(before, after), zero), most));
}

static void gradients(gf_gradients *g, const uint8_t *block)
{
    const __m256i left =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14));
    const __m256i right =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15));
    __m256i xx[2] = {0}, xy[2] = {0}, yy[2] = {0}, above = gf_broadcast16(block);
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i own = gf_load32(block + 32 * i);
        const __m256i below =
            i < 7 ? gf_load_lanes(block + 32 * i + 16, block + 32 * i + 32) : gf_broadcast16(block + 240);
        const __m256i x = slope(_mm256_shuffle_epi8(own, left), _mm256_shuffle_epi8(own, right)),
                      y = slope(above, below);
        gf_store32(g->x + 32 * i, x);
        gf_store32(g->y + 32 * i, y);
        add_products(&xx[i >> 2], x, x);
        add_products(&xy[i >> 2], x, y);
        add_products(&yy[i >> 2], y, y);
        above = below;
    }
    g->xx = total(xx);
    g->xy = total(xy);
    g->yy = total(yy);
}

static gf_correlation correlate(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *g)
{
    const __m256i most = _mm256_set1_epi8(63);
    __m256i ee[2] = {0}, ex[2] = {0}, ey[2] = {0};
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        const __m256i a = gf_load32(block + 32 * i), own = predicted_rows(from, stride, i);
        const __m256i b = other ? gf_weighted_mean(own, gf_load32(other + 32 * i), weight) : own;
        gf_store32(prediction + 32 * i, b);
        const __m256i e = _mm256_sub_epi8(_mm256_min_epu8(_mm256_subs_epu8(a, b), most),
                                          _mm256_min_epu8(_mm256_subs_epu8(b, a), most));
        const __m256i size = _mm256_abs_epi8(e);
        ee[i >> 2] = _mm256_add_epi16(ee[i >> 2], _mm256_maddubs_epi16(size, size));
        add_products(&ex[i >> 2], e, gf_load32(g->x + 32 * i));
        add_products(&ey[i >> 2], e, gf_load32(g->y + 32 * i));
    }
    return (gf_correlation){total(ee), total(ex), total(ey)};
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
