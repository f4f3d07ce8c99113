#include <stdlib.h>

#include "h264/kernels/dsp.h"

static int byte(uint32_t bytes, int quadrant) { return bytes >> 8 * quadrant & 255; }

static bool is_filtered(const uint8_t *q, ptrdiff_t step, int alpha, int beta)
{
    return abs(q[-step] - q[0]) < alpha && abs(q[-2 * step] - q[-step]) < beta && abs(q[step] - q[0]) < beta;
}

static void move_edge_samples(uint8_t *q, ptrdiff_t step, int p1, int q1, int tc)
{
    const int delta = gf_clamp((4 * (q[0] - q[-step]) + p1 - q1 + 4) >> 3, -tc, tc);
    q[-step] = (uint8_t)gf_clamp(q[-step] + delta, 0, 255);
    q[0] = (uint8_t)gf_clamp(q[0] - delta, 0, 255);
}

/* One side of an edge with bS 4: `p` is its nearest sample and `step` leads away from the edge. */
static void strong_side(uint8_t *p, ptrdiff_t step, int q0, int q1, bool wide)
{
    const int p0 = p[0], p1 = p[step];
    if (!wide) {
        p[0] = (uint8_t)((2 * p1 + p0 + q1 + 2) >> 2);
        return;
    }
    const int p2 = p[2 * step], p3 = p[3 * step], middle = p1 + p0 + q0;
    p[0] = (uint8_t)((p2 + 2 * middle + q1 + 4) >> 3);
    p[step] = (uint8_t)((p2 + middle + 2) >> 2);
    p[2 * step] = (uint8_t)((2 * p3 + 3 * p2 + middle + 4) >> 3);
}

static void filter_line(uint8_t *q, ptrdiff_t step, const gf_h264_edges *edges, int quadrant, bool luma)
{
    const int alpha = byte(edges->alpha, quadrant), beta = byte(edges->beta, quadrant),
              tc0 = byte(edges->tc0, quadrant);
    if (!is_filtered(q, step, alpha, beta))
        return;
    const int p0 = q[-step], p1 = q[-2 * step], q0 = q[0], q1 = q[step];
    const bool flat_p = luma && abs(q[-3 * step] - p0) < beta, flat_q = luma && abs(q[2 * step] - q0) < beta;
    if (byte(edges->strong, quadrant)) {
        const bool small = abs(p0 - q0) < (alpha >> 2) + 2;
        strong_side(q - step, -step, q0, q1, small && flat_p);
        strong_side(q, step, p0, p1, small && flat_q);
        return;
    }
    const int middle = (p0 + q0 + 1) >> 1;
    if (flat_p)
        q[-2 * step] = (uint8_t)gf_clamp((q[-3 * step] + middle) >> 1, p1 - tc0, p1 + tc0);
    if (flat_q)
        q[step] = (uint8_t)gf_clamp((q[2 * step] + middle) >> 1, q1 - tc0, q1 + tc0);
    move_edge_samples(q, step, p1, q1, luma ? tc0 + flat_p + flat_q : tc0 + 1);
}

GF_INLINE void filter_edges(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges, bool luma, bool horizontal)
{
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        uint8_t *corner = pixels + (quadrant >> 1) * (luma ? 8 : 4) * stride + (quadrant & 1) * 8;
        for (int i = 0; i < 8 && byte(edges->alpha, quadrant); i++) {
            if (horizontal)
                filter_line(corner + i, stride, edges, quadrant, luma);
            else if (luma)
                filter_line(corner + i * stride, 1, edges, quadrant, luma);
            else
                filter_line(corner + (i >> 1) * stride + (i & 1), 2, edges, quadrant, luma);
        }
    }
}

static void luma_vertical(uint8_t *p, ptrdiff_t stride, const gf_h264_edges *e) { filter_edges(p, stride, e, 1, 0); }
static void luma_horizontal(uint8_t *p, ptrdiff_t stride, const gf_h264_edges *e) { filter_edges(p, stride, e, 1, 1); }
static void chroma_vertical(uint8_t *p, ptrdiff_t stride, const gf_h264_edges *e) { filter_edges(p, stride, e, 0, 0); }
static void chroma_horizontal(uint8_t *p, ptrdiff_t stride, const gf_h264_edges *e)
{
    filter_edges(p, stride, e, 0, 1);
}

void gf_h264_edge_filter_init(gf_h264_dsp *dsp)
{
    dsp->deblock_luma[0] = luma_vertical;
    dsp->deblock_luma[1] = luma_horizontal;
    dsp->deblock_chroma[0] = chroma_vertical;
    dsp->deblock_chroma[1] = chroma_horizontal;
}
