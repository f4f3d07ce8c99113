/* Two edges that lie 8 apart share no sample that either changes, so one pass filters both: each register holds 8
 * samples for each quadrant, at one distance from the edge. */
#include <string.h>

#include "dsp/vector_avx2.h"
#include "h264/kernels/dsp.h"

GF_INLINE __m256i by_quadrant(uint32_t bytes)
{
    return _mm256_shuffle_epi8(_mm256_set1_epi32((int)bytes),
                               _mm256_setr_epi64x(0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303));
}

/* How far |a - b| is below `limit`; zero if it is not. */
GF_INLINE __m256i margin(__m256i a, __m256i b, __m256i limit)
{
    return _mm256_subs_epu8(limit, _mm256_or_si256(_mm256_subs_epu8(a, b), _mm256_subs_epu8(b, a)));
}

GF_INLINE __m256i is_zero(__m256i v) { return _mm256_cmpeq_epi8(v, _mm256_setzero_si256()); }

GF_INLINE __m256i mean_down(__m256i a, __m256i b)
{
    return _mm256_sub_epi8(_mm256_avg_epu8(a, b), _mm256_and_si256(_mm256_xor_si256(a, b), _mm256_set1_epi8(1)));
}

/* `s` is p1, p0, q0, q1. All ones where the line is left alone. */
GF_INLINE __m256i unfiltered(const __m256i *s, __m256i alpha, __m256i beta)
{
    return is_zero(_mm256_min_epu8(margin(s[1], s[2], alpha),
                                   _mm256_min_epu8(margin(s[0], s[1], beta), margin(s[3], s[2], beta))));
}

GF_INLINE void move_edge_samples(__m256i *s, __m256i tc)
{
    const __m256i four = gf_byte_pair(4, -4), one = gf_byte_pair(1, -1), eighth = _mm256_set1_epi16(4096);
    const __m256i low = _mm256_add_epi16(_mm256_maddubs_epi16(_mm256_unpacklo_epi8(s[2], s[1]), four),
                                         _mm256_maddubs_epi16(_mm256_unpacklo_epi8(s[0], s[3]), one));
    const __m256i high = _mm256_add_epi16(_mm256_maddubs_epi16(_mm256_unpackhi_epi8(s[2], s[1]), four),
                                          _mm256_maddubs_epi16(_mm256_unpackhi_epi8(s[0], s[3]), one));
    __m256i delta = _mm256_packs_epi16(_mm256_mulhrs_epi16(low, eighth), _mm256_mulhrs_epi16(high, eighth));
    delta = _mm256_sign_epi8(_mm256_min_epu8(_mm256_abs_epi8(delta), tc), delta);
    const __m256i bias = _mm256_set1_epi8(-128);
    s[1] = _mm256_xor_si256(_mm256_adds_epi8(_mm256_xor_si256(s[1], bias), delta), bias);
    s[2] = _mm256_xor_si256(_mm256_subs_epi8(_mm256_xor_si256(s[2], bias), delta), bias);
}

GF_INLINE __m256i within(__m256i value, __m256i centre, __m256i reach)
{
    return _mm256_min_epu8(_mm256_max_epu8(value, _mm256_subs_epu8(centre, reach)), _mm256_adds_epu8(centre, reach));
}

/* (2 p1 + p0 + q1 + 2) >> 2 */
GF_INLINE __m256i narrow_strong(__m256i p1, __m256i p0, __m256i q1) { return _mm256_avg_epu8(p1, mean_down(p0, q1)); }

/* New p0, p1 and p2 for bS 4, where `p` steps away from the edge by `away`. */
GF_INLINE void strong_side(__m256i out[3], const __m256i *p, int away, __m256i filtered, __m256i wide)
{
    __m256i words[3][2];
    for (int half = 0; half < 2; half++) {
        __m256i pairs[3];
        const __m256i firsts[3] = {p[0], p[away], p[3 * away]}, seconds[3] = {p[-away], p[2 * away], p[-2 * away]};
        for (int i = 0; i < 3; i++)
            pairs[i] = half ? _mm256_unpackhi_epi8(firsts[i], seconds[i]) : _mm256_unpacklo_epi8(firsts[i], seconds[i]);
        const __m256i p0q0 = _mm256_maddubs_epi16(pairs[0], gf_byte_pair(1, 1));
        const __m256i four = _mm256_add_epi16(p0q0, _mm256_maddubs_epi16(pairs[1], gf_byte_pair(1, 1)));
        const __m256i first = _mm256_add_epi16(
            _mm256_add_epi16(four, p0q0),
            _mm256_add_epi16(_mm256_and_si256(pairs[1], _mm256_set1_epi16(255)), _mm256_srli_epi16(pairs[2], 8)));
        const __m256i third =
            _mm256_add_epi16(four, _mm256_add_epi16(_mm256_maddubs_epi16(pairs[1], gf_byte_pair(0, 2)),
                                                    _mm256_maddubs_epi16(pairs[2], gf_byte_pair(2, 0))));
        words[0][half] = _mm256_mulhrs_epi16(first, _mm256_set1_epi16(4096));
        words[1][half] = _mm256_mulhrs_epi16(four, _mm256_set1_epi16(8192));
        words[2][half] = _mm256_mulhrs_epi16(third, _mm256_set1_epi16(4096));
    }
    out[0] = _mm256_blendv_epi8(p[0], narrow_strong(p[away], p[0], p[-2 * away]), filtered);
    out[1] = p[away];
    out[2] = p[2 * away];
    for (int i = 0; i < 3; i++)
        out[i] = _mm256_blendv_epi8(out[i], _mm256_packus_epi16(words[i][0], words[i][1]), wide);
}

/* `s` is p3 to q3. */
GF_INLINE void filter_luma(__m256i s[8], const gf_h264_edges *edges, bool strong)
{
    const __m256i alpha = by_quadrant(edges->alpha), beta = by_quadrant(edges->beta);
    __m256i off = unfiltered(s + 2, alpha, beta);
    const __m256i rough_p = is_zero(margin(s[1], s[3], beta)), rough_q = is_zero(margin(s[6], s[4], beta));
    if (strong) {
        const __m256i filtered = _mm256_andnot_si256(off, by_quadrant(edges->strong));
        const __m256i quarter = _mm256_and_si256(_mm256_srli_epi16(alpha, 2), _mm256_set1_epi8(63));
        const __m256i small =
            _mm256_andnot_si256(is_zero(margin(s[3], s[4], _mm256_add_epi8(quarter, _mm256_set1_epi8(2)))), filtered);
        __m256i p[3], q[3];
        strong_side(p, s + 3, -1, filtered, _mm256_andnot_si256(rough_p, small));
        strong_side(q, s + 4, 1, filtered, _mm256_andnot_si256(rough_q, small));
        for (int i = 0; i < 3; i++) {
            s[3 - i] = p[i];
            s[4 + i] = q[i];
        }
        off = _mm256_or_si256(off, filtered);
    }
    const __m256i tc0 = _mm256_andnot_si256(off, by_quadrant(edges->tc0)), middle = _mm256_avg_epu8(s[3], s[4]);
    const __m256i p1 = within(mean_down(s[1], middle), s[2], _mm256_andnot_si256(rough_p, tc0));
    const __m256i q1 = within(mean_down(s[6], middle), s[5], _mm256_andnot_si256(rough_q, tc0));
    const __m256i tc = _mm256_add_epi8(_mm256_add_epi8(tc0, _mm256_set1_epi8(2)), _mm256_add_epi8(rough_p, rough_q));
    move_edge_samples(s + 2, _mm256_andnot_si256(off, tc));
    s[2] = p1;
    s[5] = q1;
}

/* Three of these transpose the 8x8 bytes in each half of a lane, but for a last interleave of 64-bit words. */
GF_INLINE void interleave_bytes(__m256i s[8])
{
    __m256i t[8];
    for (int i = 0; i < 4; i++) {
        t[2 * i] = _mm256_unpacklo_epi8(s[i], s[i + 4]);
        t[2 * i + 1] = _mm256_unpackhi_epi8(s[i], s[i + 4]);
    }
    memcpy(s, t, sizeof t);
}

GF_INLINE void luma_vertical_edges(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges, bool strong)
{
    __m256i r[8], s[8];
    pixels -= 4;
    for (int y = 0; y < 8; y++)
        r[y] = gf_load_lanes(pixels + y * stride, pixels + (y + 8) * stride);
    for (int i = 0; i < 3; i++)
        interleave_bytes(r);
    for (int i = 0; i < 4; i++) {
        s[2 * i] = _mm256_unpacklo_epi64(r[i], r[i + 4]);
        s[2 * i + 1] = _mm256_unpackhi_epi64(r[i], r[i + 4]);
    }
    filter_luma(s, edges, strong);
    for (int i = 0; i < 3; i++)
        interleave_bytes(s);
    for (int i = 0; i < 4; i++) {
        uint8_t *row = pixels + 2 * i * stride;
        gf_store_lanes(row, row + 8 * stride, _mm256_unpacklo_epi64(s[i], s[i + 4]));
        gf_store_lanes(row + stride, row + 9 * stride, _mm256_unpackhi_epi64(s[i], s[i + 4]));
    }
}

GF_INLINE void luma_horizontal_edges(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges, bool strong)
{
    __m256i s[8];
    for (int i = 0; i < 8; i++)
        s[i] = gf_load_lanes(pixels + (i - 4) * stride, pixels + (i + 4) * stride);
    filter_luma(s, edges, strong);
    for (int i = 2 - strong; i < 6 + strong; i++)
        gf_store_lanes(pixels + (i - 4) * stride, pixels + (i + 4) * stride, s[i]);
}

static void luma_vertical(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    if (edges->strong)
        luma_vertical_edges(pixels, stride, edges, true);
    else
        luma_vertical_edges(pixels, stride, edges, false);
}

static void luma_horizontal(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    if (edges->strong)
        luma_horizontal_edges(pixels, stride, edges, true);
    else
        luma_horizontal_edges(pixels, stride, edges, false);
}

GF_INLINE void filter_chroma(__m256i s[4], const gf_h264_edges *edges)
{
    const __m256i off = unfiltered(s, by_quadrant(edges->alpha), by_quadrant(edges->beta));
    const __m256i strong = _mm256_andnot_si256(off, by_quadrant(edges->strong));
    const __m256i p0 = narrow_strong(s[0], s[1], s[3]), q0 = narrow_strong(s[3], s[2], s[0]);
    move_edge_samples(s, _mm256_andnot_si256(off, _mm256_add_epi8(by_quadrant(edges->tc0), _mm256_set1_epi8(1))));
    s[1] = _mm256_blendv_epi8(s[1], p0, strong);
    s[2] = _mm256_blendv_epi8(s[2], q0, strong);
}

static void chroma_vertical(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    __m256i s[4];
    pixels -= 4;
    for (int y = 0; y < 4; y++)
        s[y] = gf_load_lanes(pixels + y * stride, pixels + (y + 4) * stride);
    gf_transpose_quarters(s);
    filter_chroma(s, edges);
    gf_transpose_quarters(s);
    for (int y = 0; y < 4; y++)
        gf_store_lanes(pixels + y * stride, pixels + (y + 4) * stride, s[y]);
}

static void chroma_horizontal(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    __m256i s[4];
    for (int i = 0; i < 4; i++)
        s[i] = gf_load_lanes(pixels + (i - 2) * stride, pixels + (i + 2) * stride);
    filter_chroma(s, edges);
    for (int i = 1; i < 3; i++)
        gf_store_lanes(pixels + (i - 2) * stride, pixels + (i + 2) * stride, s[i]);
}

void gf_h264_edge_filter_init_avx2(gf_h264_dsp *dsp)
{
    dsp->deblock_luma[0] = luma_vertical;
    dsp->deblock_luma[1] = luma_horizontal;
    dsp->deblock_chroma[0] = chroma_vertical;
    dsp->deblock_chroma[1] = chroma_horizontal;
}
