#include "dsp/block.h"
#include "dsp/vector_avx2.h"

/* Rows 4i to 4i + 3. */
GF_INLINE __m512i predicted_rows(gf_areas from, ptrdiff_t stride, int i)
{
    __m256i halves[2];
    for (int half = 0; half < 2; half++) {
        const ptrdiff_t at = (4 * i + 2 * half) * stride;
        halves[half] = _mm256_avg_epu8(gf_load_lanes(from.a + at, from.a + at + stride),
                                       gf_load_lanes(from.b + at, from.b + at + stride));
    }
    return _mm512_inserti64x4(_mm512_castsi256_si512(halves[0]), halves[1], 1);
}

/* As gf_weighted_mean. */
GF_INLINE __m512i weighted_mean(__m512i a, __m512i b, int weight)
{
    const __m512i weights = _mm512_set1_epi16((short)(weight | (64 - weight) << 8)), scale = _mm512_set1_epi16(512);
    return _mm512_packus_epi16(_mm512_mulhrs_epi16(_mm512_maddubs_epi16(_mm512_unpacklo_epi8(a, b), weights), scale),
                               _mm512_mulhrs_epi16(_mm512_maddubs_epi16(_mm512_unpackhi_epi8(a, b), weights), scale));
}

/* The sums of three registers of dwords, and the last again. */
GF_INLINE __m128i totals(__m512i a, __m512i b, __m512i c)
{
    const __m512i ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
    const __m512i cc = _mm512_add_epi32(_mm512_unpacklo_epi32(c, c), _mm512_unpackhi_epi32(c, c));
    const __m512i all = _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cc), _mm512_unpackhi_epi64(ab, cc));
    return gf_fold_dwords(_mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64(all, 1)));
}

GF_INLINE __m512i distance(__m512i a, __m512i b)
{
    return _mm512_or_si512(_mm512_subs_epu8(a, b), _mm512_subs_epu8(b, a));
}

GF_INLINE __m512i negated(__m512i v, __mmask64 where)
{
    return _mm512_mask_sub_epi8(v, where, _mm512_setzero_si512(), v);
}

GF_INLINE __m512i slope_size(__m512i before, __m512i after)
{
    return _mm512_min_epu8(_mm512_avg_epu8(distance(before, after), _mm512_setzero_si512()), _mm512_set1_epi8(63));
}

static void gradients(gf_gradients *g, const uint8_t *block)
{
    const __m512i to_left = _mm512_broadcast_i32x4(_mm_setr_epi8(0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14));
    const __m512i to_right =
        _mm512_broadcast_i32x4(_mm_setr_epi8(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15));
    __m512i rows[6], xx = _mm512_setzero_si512(), xy = xx, yy = xx;
    rows[0] = _mm512_broadcast_i32x4(gf_load16(block));
    rows[5] = _mm512_broadcast_i32x4(gf_load16(block + 240));
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++)
        rows[i + 1] = _mm512_load_si512(block + 64 * i);
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        const __m512i left = _mm512_shuffle_epi8(rows[i + 1], to_left),
                      right = _mm512_shuffle_epi8(rows[i + 1], to_right);
        const __m512i above = _mm512_alignr_epi64(rows[i + 1], rows[i], 6),
                      below = _mm512_alignr_epi64(rows[i + 2], rows[i + 1], 2);
        const __m512i x = slope_size(left, right), y = slope_size(above, below);
        const __mmask64 x_falls = _mm512_cmplt_epu8_mask(right, left);
        const __m512i signed_y = negated(y, _mm512_cmplt_epu8_mask(below, above));
        _mm512_store_si512(g->x + 64 * i, negated(x, x_falls));
        _mm512_store_si512(g->y + 64 * i, signed_y);
        xx = _mm512_dpbusd_epi32(xx, x, x);
        xy = _mm512_dpbusd_epi32(xy, x, negated(signed_y, x_falls));
        yy = _mm512_dpbusd_epi32(yy, y, y);
    }
    const __m128i sums = totals(xx, xy, yy);
    g->xx = _mm_cvtsi128_si32(sums);
    g->xy = _mm_extract_epi32(sums, 1);
    g->yy = _mm_extract_epi32(sums, 2);
}

static gf_correlation correlate(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *g)
{
    __m512i ee = _mm512_setzero_si512(), ex = ee, ey = ee;
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        const __m512i a = _mm512_load_si512(block + 64 * i), own = predicted_rows(from, stride, i);
        const __m512i b = other ? weighted_mean(own, _mm512_load_si512(other + 64 * i), weight) : own;
        _mm512_store_si512(prediction + 64 * i, b);
        const __m512i size = _mm512_min_epu8(distance(a, b), _mm512_set1_epi8(63));
        const __mmask64 negative = _mm512_cmplt_epu8_mask(a, b);
        ee = _mm512_dpbusd_epi32(ee, size, size);
        ex = _mm512_dpbusd_epi32(ex, size, negated(_mm512_load_si512(g->x + 64 * i), negative));
        ey = _mm512_dpbusd_epi32(ey, size, negated(_mm512_load_si512(g->y + 64 * i), negative));
    }
    return (gf_correlation)totals(ex, ey, ee);
}

/* As gf_add_squares. */
GF_INLINE void add_squares(__m512i *low, __m512i *high, __m512i a, __m512i b)
{
    const __m512i size = distance(a, b), zero = _mm512_setzero_si512();
    const __m512i l = _mm512_unpacklo_epi8(size, zero), h = _mm512_unpackhi_epi8(size, zero);
    *low = _mm512_add_epi32(*low, _mm512_madd_epi16(l, l));
    *high = _mm512_add_epi32(*high, _mm512_madd_epi16(h, h));
}

static void ssd_row(int32_t *out, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int count,
                    int rows)
{
    for (int i = 0; i < count; i += 4) {
        const int blocks = gf_min(count - i, 4);
        const __mmask16 inside = (__mmask16)((1u << 4 * blocks) - 1);
        __m512i low = _mm512_setzero_si512(), high = low;
        for (int y = 0; y < rows; y++)
            add_squares(&low, &high, _mm512_maskz_loadu_epi32(inside, a + y * a_stride + 16 * i),
                        _mm512_maskz_loadu_epi32(inside, b + y * b_stride + 16 * i));
        __m512i sum = _mm512_add_epi32(low, high);
        sum = _mm512_add_epi32(sum, _mm512_shuffle_epi32(sum, 0x4e));
        sum = _mm512_maskz_compress_epi32(0x1111, _mm512_add_epi32(sum, _mm512_shuffle_epi32(sum, 0xb1)));
        _mm_mask_storeu_epi32(out + i, (__mmask8)((1u << blocks) - 1), _mm512_castsi512_si128(sum));
    }
}

void gf_block_dsp_init_avx512(gf_block_dsp *dsp)
{
    dsp->gradients = gradients;
    dsp->correlate = correlate;
    dsp->ssd_row = ssd_row;
}
