/* One pass filters the edges of two quadrants side by side: each register holds 8 samples for each, at one distance
 * from the edge. */
#include "dsp/vector_neon.h"
#include "h264/kernels/dsp.h"

/* The edges of the upper or the lower two quadrants, in the low two bytes of each member. */
GF_INLINE gf_h264_edges half_of(const gf_h264_edges *edges, int half)
{
    const int shift = 16 * half;
    return (gf_h264_edges){(uint16_t)(edges->alpha >> shift), (uint16_t)(edges->beta >> shift),
                           (uint16_t)(edges->tc0 >> shift), (uint16_t)(edges->strong >> shift)};
}

GF_INLINE uint8x16_t by_quadrant(uint32_t bytes)
{
    return vqtbl1q_u8(vreinterpretq_u8_u32(vdupq_n_u32(bytes)), vcombine_u8(vdup_n_u8(0), vdup_n_u8(1)));
}

GF_INLINE uint8x16_t is_near(uint8x16_t a, uint8x16_t b, uint8x16_t limit) { return vcltq_u8(vabdq_u8(a, b), limit); }

/* `s` is p1, p0, q0, q1. */
GF_INLINE uint8x16_t is_filtered(const uint8x16_t *s, uint8x16_t alpha, uint8x16_t beta)
{
    return is_near(s[1], s[2], alpha) & is_near(s[0], s[1], beta) & is_near(s[3], s[2], beta);
}

GF_INLINE void move_edge_samples(uint8x16_t *s, uint8x16_t tc)
{
    const uint16x8_t low =
        vmlaq_n_u16(vsubl_u8(vget_low_u8(s[0]), vget_low_u8(s[3])), vsubl_u8(vget_low_u8(s[2]), vget_low_u8(s[1])), 4);
    const uint16x8_t high = vmlaq_n_u16(vsubl_high_u8(s[0], s[3]), vsubl_high_u8(s[2], s[1]), 4);
    const int8x16_t most = vreinterpretq_s8_u8(tc);
    int8x16_t delta = vqrshrn_high_n_s16(vqrshrn_n_s16(vreinterpretq_s16_u16(low), 3), vreinterpretq_s16_u16(high), 3);
    delta = vmaxq_s8(vminq_s8(delta, most), vnegq_s8(most));
    s[1] = vsqaddq_u8(s[1], delta);
    s[2] = vsqaddq_u8(s[2], vnegq_s8(delta));
}

GF_INLINE uint8x16_t within(uint8x16_t value, uint8x16_t centre, uint8x16_t reach)
{
    return vminq_u8(vmaxq_u8(value, vqsubq_u8(centre, reach)), vqaddq_u8(centre, reach));
}

/* (2 p1 + p0 + q1 + 2) >> 2 */
GF_INLINE uint8x16_t narrow_strong(uint8x16_t p1, uint8x16_t p0, uint8x16_t q1)
{
    return vrhaddq_u8(p1, vhaddq_u8(p0, q1));
}

GF_INLINE uint8x8_t side_of(uint8x16_t v, int side) { return side ? vget_high_u8(v) : vget_low_u8(v); }

/* New p0, p1 and p2 for bS 4, where `p` steps away from the edge by `away`. */
GF_INLINE void strong_side(uint8x16_t out[3], const uint8x16_t *p, int away, uint8x16_t filtered, uint8x16_t wide)
{
    uint8x8_t smoothed[3][2];
    for (int side = 0; side < 2; side++) {
        const uint8x8_t p0 = side_of(p[0], side), p1 = side_of(p[away], side), p2 = side_of(p[2 * away], side);
        const uint8x8_t p3 = side_of(p[3 * away], side), q0 = side_of(p[-away], side), q1 = side_of(p[-2 * away], side);
        const uint16x8_t middle = vaddw_u8(vaddl_u8(p1, p0), q0), four = vaddw_u8(middle, p2);
        smoothed[0][side] = vrshrn_n_u16(vaddw_u8(four + middle, q1), 3);
        smoothed[1][side] = vrshrn_n_u16(four, 2);
        smoothed[2][side] = vrshrn_n_u16(vmlaq_n_u16(four, vaddl_u8(p3, p2), 2), 3);
    }
    out[0] = vbslq_u8(filtered, narrow_strong(p[away], p[0], p[-2 * away]), p[0]);
    out[1] = p[away];
    out[2] = p[2 * away];
    for (int i = 0; i < 3; i++)
        out[i] = vbslq_u8(wide, vcombine_u8(smoothed[i][0], smoothed[i][1]), out[i]);
}

/* `s` is p3 to q3. */
GF_INLINE void filter_luma(uint8x16_t s[8], gf_h264_edges edges)
{
    const uint8x16_t alpha = by_quadrant(edges.alpha), beta = by_quadrant(edges.beta);
    const uint8x16_t flat_p = is_near(s[1], s[3], beta), flat_q = is_near(s[6], s[4], beta);
    uint8x16_t on = is_filtered(s + 2, alpha, beta);
    if (edges.strong) {
        const uint8x16_t strong = on & by_quadrant(edges.strong);
        const uint8x16_t small = strong & is_near(s[3], s[4], vsraq_n_u8(vdupq_n_u8(2), alpha, 2));
        uint8x16_t p[3], q[3];
        strong_side(p, s + 3, -1, strong, small & flat_p);
        strong_side(q, s + 4, 1, strong, small & flat_q);
        for (int i = 0; i < 3; i++) {
            s[3 - i] = p[i];
            s[4 + i] = q[i];
        }
        on &= ~strong;
    }
    const uint8x16_t tc0 = on & by_quadrant(edges.tc0), middle = vrhaddq_u8(s[3], s[4]);
    const uint8x16_t p1 = within(vhaddq_u8(s[1], middle), s[2], tc0 & flat_p);
    const uint8x16_t q1 = within(vhaddq_u8(s[6], middle), s[5], tc0 & flat_q);
    move_edge_samples(s + 2, on & (tc0 - flat_p - flat_q)); /* a true comparison is -1 */
    s[2] = p1;
    s[5] = q1;
}

/* `s` is p1 to q1. */
GF_INLINE void filter_chroma(uint8x16_t s[4], gf_h264_edges edges)
{
    const uint8x16_t on = is_filtered(s, by_quadrant(edges.alpha), by_quadrant(edges.beta));
    const uint8x16_t strong = on & by_quadrant(edges.strong);
    const uint8x16_t p0 = narrow_strong(s[0], s[1], s[3]), q0 = narrow_strong(s[3], s[2], s[0]);
    move_edge_samples(s, on & (by_quadrant(edges.tc0) + vdupq_n_u8(1)));
    s[1] = vbslq_u8(strong, p0, s[1]);
    s[2] = vbslq_u8(strong, q0, s[2]);
}

/* Transposes the 4x4 pairs of bytes in each half of four rows that lie `step` apart in `s`. */
GF_INLINE void transpose_pairs(uint8x16_t *s, int step)
{
    uint16x8_t pairs[4];
    for (int i = 0; i < 4; i++)
        pairs[i] = vreinterpretq_u16_u8(s[i * step]);
    gf_transpose_halves(pairs);
    for (int i = 0; i < 4; i++)
        s[i * step] = vreinterpretq_u8_u16(pairs[i]);
}

/* Transposes the 8x8 bytes in each half. */
GF_INLINE void transpose_bytes(uint8x16_t s[8])
{
    for (int i = 0; i < 8; i += 2) {
        const uint8x16_t upper = s[i], lower = s[i + 1];
        s[i] = vtrn1q_u8(upper, lower);
        s[i + 1] = vtrn2q_u8(upper, lower);
    }
    transpose_pairs(s, 2);
    transpose_pairs(s + 1, 2);
}

GF_INLINE void transpose(uint8x16_t *s, bool luma)
{
    if (luma)
        transpose_bytes(s);
    else
        transpose_pairs(s, 1);
}

GF_INLINE void filter_edges(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *all, bool luma, bool vertical)
{
    const int rows = luma ? 8 : 4;
    const int unchanged = vertical ? 0 : 1; /* rows at each end */
    pixels -= vertical ? 4 : rows / 2 * stride;
    for (int half = 0; half < 2; half++, pixels += rows * stride) {
        const gf_h264_edges edges = half_of(all, half);
        if (!edges.alpha)
            continue;
        uint8x16_t s[8];
        for (int y = 0; y < rows; y++)
            s[y] = vld1q_u8(pixels + y * stride);
        if (vertical)
            transpose(s, luma);
        if (luma)
            filter_luma(s, edges);
        else
            filter_chroma(s, edges);
        if (vertical)
            transpose(s, luma);
        for (int y = unchanged; y < rows - unchanged; y++)
            vst1q_u8(pixels + y * stride, s[y]);
    }
}

static void luma_vertical(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    filter_edges(pixels, stride, edges, true, true);
}

static void luma_horizontal(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    filter_edges(pixels, stride, edges, true, false);
}

static void chroma_vertical(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    filter_edges(pixels, stride, edges, false, true);
}

static void chroma_horizontal(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges)
{
    filter_edges(pixels, stride, edges, false, false);
}

void gf_h264_edge_filter_init_neon(gf_h264_dsp *dsp)
{
    dsp->deblock_luma[0] = luma_vertical;
    dsp->deblock_luma[1] = luma_horizontal;
    dsp->deblock_chroma[0] = chroma_vertical;
    dsp->deblock_chroma[1] = chroma_horizontal;
}
