/* macroblock_layer() in CABAC (7.3.5, 9.3.2, 9.3.3.1). */
#include <string.h>

#include "h264/vectors.h"

/* Bins, the first in the highest place, that share one context. */
GF_INLINE void put_bins(gf_cabac *coder, gf_context *context, unsigned bins, int count)
{
    while (count--)
        gf_cabac_put(coder, context, bins >> count & 1);
}

GF_INLINE void put_type_p(gf_cabac *coder, gf_context *contexts, gf_h264_kind kind)
{
    gf_context *type = contexts + GF_CTX_MB_TYPE_P;
    gf_cabac_queue(coder, type, kind == GF_H264_INTRA);
    if (kind == GF_H264_INTRA) {
        gf_cabac_put(coder, type + 3, 0);
        return;
    }
    const bool halves = kind == GF_H264_16X8 || kind == GF_H264_8X16;
    gf_cabac_queue(coder, type + 1, halves);
    gf_cabac_put(coder, type + 2 + halves, kind == GF_H264_16X8 || kind == GF_H264_8X8);
    if (kind == GF_H264_8X8)
        put_bins(coder, contexts + GF_CTX_SUB_MB_TYPE_P, 15, 4);
}

/* 0 for Pred_L0, 1 for Pred_L1, 2 for BiPred. */
GF_INLINE int prediction_mode(const gf_h264_mb *mb, int quadrant)
{
    return gf_h264_used(mb->mv[0][quadrant]) + 2 * gf_h264_used(mb->mv[1][quadrant]) - 1;
}

GF_INLINE void put_type_b(gf_cabac *coder, gf_h264_slice *slice)
{
    static const uint8_t types_16x8[3][3] = {{4, 8, 12}, {10, 6, 14}, {16, 18, 20}}; /* Table 7-14 */
    const gf_h264_mb *mb = slice->mb;
    gf_context *contexts = slice->contexts + GF_CTX_MB_TYPE_B;
    gf_cabac_put(coder, contexts + (mb[-1].kind > GF_H264_DIRECT) + (slice->above->kind > GF_H264_DIRECT),
                 mb->kind != GF_H264_DIRECT);
    if (mb->kind == GF_H264_DIRECT)
        return;
    unsigned bins = 13, count = 4; /* the bins after "11" in Table 9-37; these are the intra prefix */
    if (mb->kind != GF_H264_INTRA) {
        const int first = prediction_mode(mb, 0);
        const int type = mb->kind == GF_H264_16X16 ? 1 + first
                                                   : types_16x8[first][prediction_mode(mb, 3)] + (mb->kind == GF_H264_8X16);
        if (type < 3) {
            gf_cabac_queue(coder, contexts + 3, 0);
            gf_cabac_put(coder, contexts + 5, type == 2);
            return;
        }
        bins = type < 11 ? type - 3 : type == 11 ? 14 : type + 4;
        count += type > 11;
    }
    gf_cabac_queue(coder, contexts + 3, 1);
    gf_cabac_put(coder, contexts + 4, bins >> (count - 1));
    put_bins(coder, contexts + 5, bins, (int)count - 1);
    if (mb->kind == GF_H264_INTRA)
        gf_cabac_put(coder, contexts + 5, 0);
}

GF_INLINE void put_mvd(gf_cabac *coder, gf_context *contexts, int value, int neighbours)
{
    const int size = abs(value);
    gf_cabac_put(coder, contexts + (neighbours > 2) + (neighbours > 32), size != 0);
    if (!size)
        return;
    for (int bin = 1; bin <= gf_min(size, 8); bin++)
        gf_cabac_put(coder, contexts + gf_min(bin + 2, 6), bin < size);
    if (size >= 9)
        gf_cabac_golomb(coder, (unsigned)size - 9, 3);
    gf_cabac_bypass(coder, value < 0, 1);
}

GF_INLINE void put_vectors(gf_cabac *coder, gf_h264_slice *slice)
{
    gf_h264_mb *mb = slice->mb;
    for (int list = 0; list <= (slice->type == GF_PICTURE_B); list++)
        for (int left = 15; left;) {
            const int q = __builtin_ctz((unsigned)left), partition = gf_h264_partition(mb->kind, q);
            left &= ~partition;
            const gf_mv mv = mb->mv[list][q];
            if (!gf_h264_used(mv))
                continue;
            const gf_mv predicted = gf_h264_predict_vector(slice, list, mb->mv[list], mb->kind, q);
            const int x = mv.x - predicted.x, y = mv.y - predicted.y;
            const int sums = (q & 1 ? mb : mb - 1)->mvd[list][q ^ 1] + (q & 2 ? mb : slice->above)->mvd[list][q ^ 2];
            put_mvd(coder, slice->contexts + GF_CTX_MVD_X, x, sums & 255);
            put_mvd(coder, slice->contexts + GF_CTX_MVD_Y, y, sums >> 8);
            const int sizes = gf_min(abs(x), 33) | gf_min(abs(y), 33) << 8;
            for (int i = 0; i < 4; i++)
                mb->mvd[list][i] |= (uint16_t)(sizes & -(partition >> i & 1));
        }
}

GF_INLINE void put_transform_8x8(gf_cabac *coder, gf_h264_slice *slice)
{
    gf_cabac_put(coder, slice->contexts + GF_CTX_TRANSFORM_8X8 + slice->mb[-1].transform_8x8 + slice->above->transform_8x8, 1);
    slice->mb->transform_8x8 = true;
}

GF_INLINE void put_intra_modes(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    gf_context *contexts = slice->contexts;
    for (int q = 0; q < 4; q++) {
        const int mode = mb->intra_modes[q], predicted = slice->predicted_modes[q];
        gf_cabac_put(coder, contexts + GF_CTX_PREVIOUS_INTRA_MODE, mode == predicted);
        if (mode == predicted)
            continue;
        for (int bit = 0; bit < 3; bit++)
            gf_cabac_queue(coder, contexts + GF_CTX_REMAINING_INTRA_MODE, (mode - (mode > predicted)) >> bit & 1);
        gf_cabac_drain(coder);
    }
    const int increment = (mb[-1].chroma_mode != 0) + (slice->above->chroma_mode != 0);
    for (int bin = 0; bin <= gf_min(mb->chroma_mode, 2); bin++)
        gf_cabac_put(coder, contexts + GF_CTX_CHROMA_MODE + (bin ? 3 : increment), bin < mb->chroma_mode);
}

GF_INLINE void put_coded_block_pattern(gf_cabac *coder, gf_h264_slice *slice)
{
    const int cbp = slice->mb->cbp, left = slice->mb[-1].cbp >> 4, above = slice->above->cbp >> 4;
    for (int q = 0; q < 4; q++) {
        gf_cabac_queue(coder, slice->contexts + gf_h264_cbp_context(slice, cbp, q), cbp >> q & 1);
        if (q == 2)
            gf_cabac_drain(coder);
    }
    gf_context *chroma = slice->contexts + GF_CTX_CBP_CHROMA;
    gf_cabac_put(coder, chroma + (left != 0) + 2 * (above != 0), cbp > 15);
    if (cbp > 15)
        gf_cabac_put(coder, chroma + 4 + (left >> 1) + (above & 2), cbp >> 5);
}

GF_INLINE void put_qp_delta(gf_cabac *coder, gf_h264_slice *slice, bool changed_before)
{
    int delta = slice->qp - slice->last_qp;
    delta += delta < -26 ? 52 : delta > 25 ? -52 : 0;
    const int code = delta > 0 ? 2 * delta - 1 : -2 * delta;
    gf_context *contexts = slice->contexts + GF_CTX_QP_DELTA;
    gf_cabac_put(coder, contexts + changed_before, code != 0);
    for (int bin = 1; bin <= code; bin++)
        gf_cabac_put(coder, contexts + gf_min(bin + 1, 3), bin < code);
    slice->qp_changed = delta != 0;
    slice->mb->qp = (uint8_t)(slice->last_qp = slice->qp);
}

typedef enum { LUMA, CHROMA_DC, CHROMA_AC } block_category;

/* residual_block_cabac() after coded_block_flag. */
GF_INLINE void put_levels(gf_cabac *coder, gf_context *contexts, const gf_h264_levels *levels, block_category category)
{
    static const struct { int significant, last, level, first, final; } layouts[] = {
        {GF_CTX_SIGNIFICANT_LUMA, GF_CTX_LAST_LUMA, GF_CTX_LEVEL_LUMA, 0, 63},
        {GF_CTX_SIGNIFICANT_DC, GF_CTX_LAST_DC, GF_CTX_LEVEL_DC, 0, 3},
        {GF_CTX_SIGNIFICANT_AC - 1, GF_CTX_LAST_AC - 1, GF_CTX_LEVEL_AC, 1, 15},
    };
    gf_context *significant = contexts + layouts[category].significant, *last = contexts + layouts[category].last;
    const int count = levels->count;
    for (int n = 0, i = layouts[category].first; n < count; n++, i++) {
        for (const int position = levels->position[n]; i < position; i++)
            gf_cabac_put(coder, significant + (category == LUMA ? gf_h264_significant_context[i] : i), 0);
        if (i == layouts[category].final)
            break;
        gf_cabac_queue(coder, significant + (category == LUMA ? gf_h264_significant_context[i] : i), 1);
        gf_cabac_put(coder, last + (category == LUMA ? gf_h264_last_context[i] : i), n == count - 1);
    }

    gf_context *level_contexts = contexts + layouts[category].level;
    int first_context = 1, larger = 0;
    for (int n = count - 1; n >= 0; n--) {
        const int level = levels->level[n], size = abs(level);
        gf_cabac_queue(coder, level_contexts + first_context, size > 1);
        first_context += (unsigned)(first_context - 1) < 3;
        if (size > 1) {
            gf_context *context = level_contexts + 5 + gf_min(larger++, category == CHROMA_DC ? 3 : 4);
            for (int bin = 2; bin <= gf_min(size, 14); bin++)
                gf_cabac_put(coder, context, bin < size);
            if (size > 14)
                gf_cabac_golomb(coder, (unsigned)size - 15, 0);
            first_context = 0;
        }
        gf_cabac_bypass(coder, level < 0, 1);
    }
}

GF_INLINE void put_chroma(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    const int outside = mb->kind == GF_H264_INTRA ? 0x3ff : 0, own = mb->chroma_coded;
    const int left = slice->mb_x ? mb[-1].chroma_coded : outside, above = slice->mb_y ? slice->above->chroma_coded : outside;
    for (int i = 8; i < 10; i++) {
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_DC + (left >> i & 1) + 2 * (above >> i & 1), own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_dc[i - 8], CHROMA_DC);
    }
    for (int i = 0; i < 8 && mb->cbp >> 5; i++) {
        const int increment = ((i & 1 ? own : left) >> (i ^ 1) & 1) + 2 * ((i & 2 ? own : above) >> (i ^ 2) & 1);
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_AC + increment, own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_ac[i >> 2][i & 3], CHROMA_AC);
    }
}

GF_INLINE void put_layer(gf_cabac *coder, gf_h264_slice *slice, const gf_h264_levels luma[4], bool qp_changed)
{
    const gf_h264_mb *mb = slice->mb;
    if (slice->type == GF_PICTURE_B)
        put_type_b(coder, slice);
    else if (slice->type == GF_PICTURE_P)
        put_type_p(coder, slice->contexts, mb->kind);
    else
        gf_cabac_put(coder, slice->contexts + GF_CTX_MB_TYPE_I, 0);

    if (mb->kind == GF_H264_INTRA) {
        put_transform_8x8(coder, slice);
        put_intra_modes(coder, slice);
    } else if (mb->kind != GF_H264_DIRECT) {
        put_vectors(coder, slice);
    }
    put_coded_block_pattern(coder, slice);
    if (!mb->cbp)
        return;
    if (mb->cbp & 15 && mb->kind != GF_H264_INTRA)
        put_transform_8x8(coder, slice);
    put_qp_delta(coder, slice, qp_changed);
    for (unsigned coded = mb->cbp & 15; coded; coded &= coded - 1)
        put_levels(coder, slice->contexts, &luma[__builtin_ctz(coded)], LUMA);
    if (mb->cbp > 15)
        put_chroma(coder, slice);
}

void gf_h264_write_macroblock(gf_h264_slice *slice, const gf_h264_levels luma[4])
{
    gf_cabac coder = slice->coder;
    gf_h264_mb *mb = slice->mb;
    const bool qp_changed = slice->qp_changed;
    slice->qp_changed = false;
    memset(mb->mvd, 0, sizeof mb->mvd);
    mb->transform_8x8 = false;
    mb->qp = (uint8_t)slice->last_qp;
    if (slice->mb_index)
        gf_cabac_continue(&coder);
    if (slice->type != GF_PICTURE_I)
        gf_cabac_put(&coder, slice->contexts + gf_h264_skip_context(slice), mb->kind == GF_H264_SKIP);
    if (mb->kind != GF_H264_SKIP)
        put_layer(&coder, slice, luma, qp_changed);
    slice->coder = coder;
}
