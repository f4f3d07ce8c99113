/* Which edges the deblocking filter treats, and how strongly (8.7.2.1, 8.7.2.2). */
#include "h264/headers.h"
#include "h264/slice.h"

/* Four bits to four bytes of 0 or 255. */
GF_INLINE uint32_t spread(unsigned bits) { return (bits * 0x00204081u & 0x01010101u) * 255; }

/* For one QP, each in all four bytes. */
typedef struct {
    uint32_t alpha, beta, tc0[3];
} thresholds;

static thresholds luma_thresholds[GF_H264_QPS];

__attribute__((constructor)) static void fill_thresholds(void)
{
    for (int qp = 0; qp < GF_H264_QPS; qp++) {
        luma_thresholds[qp].alpha = gf_h264_alpha[qp] * 0x01010101u;
        luma_thresholds[qp].beta = gf_h264_beta[gf_min(qp + GF_H264_BETA_OFFSET, GF_H264_QPS - 1)] * 0x01010101u;
        for (int i = 0; i < 3; i++)
            luma_thresholds[qp].tc0[i] = gf_h264_tc0[qp][i] * 0x01010101u;
    }
}

/* Byte masks by quadrant: edges on the macroblock's border, with bS above 0, above 1, and with an intra side. */
typedef struct {
    uint32_t outer, any, coded, intra;
} strengths;

GF_INLINE gf_h264_edges edges_of(strengths s, int qp, int other_qp)
{
    const thresholds *in = &luma_thresholds[qp], *out = &luma_thresholds[(qp + other_qp + 1) >> 1];
#define PICK(field) ((out->field & s.outer) | (in->field & ~s.outer))
    return (gf_h264_edges){
        .alpha = PICK(alpha) & s.any,
        .beta = PICK(beta),
        .tc0 = (in->tc0[2] & s.intra) | (((PICK(tc0[1]) & s.coded) | (PICK(tc0[0]) & ~s.coded)) & ~s.intra),
        .strong = s.intra & s.outer,
    };
#undef PICK
}

/* The quadrants that move otherwise than the one to their left, or above them. */
GF_INLINE int moved_quadrants(int direction, const gf_h264_inter *own, const gf_h264_inter *other)
{
    const int outer = direction ? 3 : 5, step = direction ? 2 : 1;
    if ((own->shape | other->shape) == GF_H264_WHOLE)
        return gf_h264_differ(own->motion[0], other->motion[0], 3) ? outer : 0;
    int moved = 0;
    for (int q = 0; q < 4; q++)
        moved |= gf_h264_differ(own->motion[q], (q & step ? own : other)->motion[q ^ step], 3) << q;
    return moved;
}

/* A flat macroblock has four edges each way, and each depends on the one before. The kernels take two that do not. */
static void filter_flat(const gf_h264_slice *slice, int direction, uint8_t *luma, gf_h264_edges edges, int qp)
{
    const ptrdiff_t stride = slice->geometry.stride;
    const uint32_t outer = spread(direction ? 3 : 5);
    const gf_h264_edges inner = edges_of((strengths){.any = ~0u, .intra = ~0u}, qp, qp);
    for (int edge = 0; edge < 4; edge++) {
        gf_h264_edges one = edge ? inner : edges;
        one.alpha &= edge < 2 ? outer : ~outer;
        slice->dsp.deblock_luma[direction](luma + (edge & 1) * 4 * (direction ? stride : 1), stride, &one);
    }
}

GF_INLINE void filter(gf_h264_slice *slice, int direction, const gf_h264_mb *mb, const gf_h264_mb *other, bool outside,
                      uint8_t *luma, uint8_t *chroma)
{
    const int outer = direction ? 3 : 5, step = direction ? 2 : 1;
    const int coded = (mb->cbp & 15) | (mb->cbp & outer) << step | ((other->cbp & 15) >> step & outer);
    const int intra = (mb->kind == GF_H264_INTRA ? 15 : 0) | (other->kind == GF_H264_INTRA ? outer : 0);
    const int any =
        (moved_quadrants(direction, &mb->inter, &other->inter) | coded | intra) & (outside ? 15 - outer : 15);
    if (!any)
        return;
    const strengths s = {spread(outer), spread(any), spread(coded), spread(intra)};
    gf_h264_edges edges = edges_of(s, mb->qp, other->qp);
    if (mb->intra_kind == GF_H264_FLAT)
        filter_flat(slice, direction, luma, edges, mb->qp);
    else
        slice->dsp.deblock_luma[direction](luma, slice->geometry.stride, &edges);
    if (chroma) {
        edges = edges_of(s, gf_h264_chroma_qp_of(mb->qp), gf_h264_chroma_qp_of(other->qp));
        slice->dsp.deblock_chroma[direction](chroma, slice->geometry.stride, &edges);
    }
}

void gf_h264_deblock_row(gf_h264_slice *slice, const gf_h264_mb *row, const gf_h264_mb *above, uint8_t *luma,
                         uint8_t *chroma)
{
    for (int x = 0; x < slice->geometry.mb_width; x++, luma += 16, chroma = chroma ? chroma + 16 : NULL) {
        filter(slice, 0, row + x, row + x - 1, x == 0, luma, chroma);
        filter(slice, 1, row + x, above + x, slice->mb_y == 0, luma, chroma);
    }
}
