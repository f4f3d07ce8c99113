/* mb_type, sub_mb_type and the vector differences in CABAC (9.3.2.5, 9.3.3.1), for syntax.c. The same code writes them
 * and prices them. */
#ifndef GF_H264_TYPE_SYNTAX_H
#define GF_H264_TYPE_SYNTAX_H

#include "h264/predict.h"

/* Where bins go: into the coder, or without one, into a count of what they would cost, in 1/256 bit. */
typedef struct {
    gf_cabac *coder;
    gf_context *contexts;
    int bits;
} bin_sink;

GF_INLINE void put_bin(bin_sink *sink, int context, unsigned bin)
{
    if (sink->coder)
        gf_cabac_put(sink->coder, sink->contexts + context, bin);
    else
        sink->bits += gf_cabac_cost(sink->contexts[context], bin);
}

/* Bit 0: it predicts from the past; bit 1: from the future. */
GF_INLINE int lists_of(gf_h264_motion motion) { return gf_h264_used(motion.mv[0]) + 2 * gf_h264_used(motion.mv[1]); }

/* Tables 9-37 and 9-38. */
GF_INLINE void put_inter_type_p(bin_sink *sink, gf_h264_shape shape)
{
    const bool halves = shape == GF_H264_ROWS || shape == GF_H264_COLUMNS;
    put_bin(sink, GF_CTX_MB_TYPE_P, 0);
    put_bin(sink, GF_CTX_MB_TYPE_P + 1, halves);
    put_bin(sink, GF_CTX_MB_TYPE_P + 2 + halves, shape >= GF_H264_ROWS);
    for (int q = 0; q < 4 && shape == GF_H264_QUADRANTS; q++)
        put_bin(sink, GF_CTX_SUB_TYPE_P, 1);
}

GF_INLINE int type_context_b(const gf_h264_slice *slice)
{
    return GF_CTX_MB_TYPE_B + (slice->mb[-1].kind > GF_H264_DIRECT) + (slice->above->kind > GF_H264_DIRECT);
}

/* The bins after 11 of Table 9-37: four, or five from 10000 on. */
enum { B_BOTH_CODE = 0, B_INTRA_CODE = 13 };
GF_INLINE void put_long_type_b(bin_sink *sink, int code)
{
    const int length = code < 16 ? 4 : 5;
    put_bin(sink, GF_CTX_MB_TYPE_B + 3, 1);
    put_bin(sink, GF_CTX_MB_TYPE_B + 4, code >> (length - 1));
    for (int bit = length - 2; bit >= 0; bit--)
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, code >> bit & 1);
}

GF_INLINE void put_inter_type_b(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter)
{
    /* By the lists of the first half and of the second: for 8x16, then 16x8. */
    static const uint8_t halves[3][3][2] = {
        {{2, 1}, {6, 5}, {17, 16}},
        {{14, 7}, {4, 3}, {19, 18}},
        {{21, 20}, {23, 22}, {25, 24}},
    };
    const int lists = lists_of(inter->motion[0]);
    put_bin(sink, type_context_b(slice), 1);
    if (inter->shape != GF_H264_WHOLE) {
        put_long_type_b(sink, halves[lists - 1][lists_of(inter->motion[3]) - 1][inter->shape == GF_H264_ROWS]);
    } else if (lists == 3) {
        put_long_type_b(sink, B_BOTH_CODE);
    } else {
        put_bin(sink, GF_CTX_MB_TYPE_B + 3, 0);
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, lists == 2);
    }
}

GF_INLINE void put_mvd(bin_sink *sink, int contexts, int value, int neighbours)
{
    const int size = abs(value);
    put_bin(sink, contexts + (neighbours > 2) + (neighbours > 32), size != 0);
    if (!size)
        return;
    for (int bin = 1; bin <= gf_min(size, 8); bin++)
        put_bin(sink, contexts + gf_min(bin + 2, 6), bin < size);
    if (!sink->coder) {
        sink->bits += 256 * (size < 9 ? 1 : 2 * (31 - __builtin_clz((unsigned)size - 1)) - 1);
        return;
    }
    if (size >= 9)
        gf_cabac_golomb(sink->coder, (unsigned)size - 9, 3);
    gf_cabac_bypass(sink->coder, value < 0, 1);
}

/* Returns the entry for gf_h264_mb.mvd. `neighbours` is the sum of those to the left and above. */
GF_INLINE uint16_t put_vector(bin_sink *sink, gf_mv mvd, int neighbours)
{
    put_mvd(sink, GF_CTX_MVD_X, mvd.x, neighbours & 255);
    put_mvd(sink, GF_CTX_MVD_Y, mvd.y, neighbours >> 8);
    return (uint16_t)(gf_min(abs(mvd.x), 33) | gf_min(abs(mvd.y), 33) << 8);
}

/* `sizes` starts as zeros, and becomes gf_h264_mb.mvd. */
GF_INLINE void put_vectors(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter, uint16_t sizes[2][4])
{
    const gf_h264_mb *left = slice->mb - 1, *above = slice->above;
    if (inter->shape == GF_H264_WHOLE) {
        const gf_h264_motion differences = {.components = inter->motion[0].components - slice->predicted.components};
        for (int list = 0; list < 2; list++)
            if (gf_h264_used(inter->motion[0].mv[list]))
                sizes[list][0] = sizes[list][1] = sizes[list][2] = sizes[list][3] =
                    put_vector(sink, differences.mv[list], left->mvd[list][1] + above->mvd[list][2]);
        return;
    }
    gf_h264_motion differences[4] = {0};
    for (int q = 0; q < 4; q++)
        if (gf_h264_begins_part(inter->shape, q))
            differences[q].components = inter->motion[q].components - gf_h264_predict_part(slice, inter, q).components;
    for (int list = 0; list <= (slice->type == GF_PICTURE_B); list++)
        for (int q = 0; q < 4; q++) {
            uint16_t *own = sizes[list];
            if (!gf_h264_begins_part(inter->shape, q))
                own[q] = own[q & inter->shape];
            else if (gf_h264_used(inter->motion[q].mv[list]))
                own[q] = put_vector(sink, differences[q].mv[list],
                                    (q & 1 ? own : left->mvd[list])[q ^ 1] + (q & 2 ? own : above->mvd[list])[q ^ 2]);
        }
}

GF_INLINE void put_inter(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter, uint16_t sizes[2][4])
{
    if (slice->type == GF_PICTURE_B)
        put_inter_type_b(sink, slice, inter);
    else
        put_inter_type_p(sink, inter->shape);
    put_vectors(sink, slice, inter, sizes);
}

/* The prefix that P and B slices have, and the bin that tells I_NxN from the others. */
GF_INLINE void put_intra_type(bin_sink *sink, const gf_h264_slice *slice, gf_h264_intra_kind kind)
{
    const bool other = kind != GF_H264_BLOCKS;
    if (slice->type == GF_PICTURE_B) {
        put_bin(sink, type_context_b(slice), 1);
        put_long_type_b(sink, B_INTRA_CODE);
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, other);
    } else if (slice->type == GF_PICTURE_P) {
        put_bin(sink, GF_CTX_MB_TYPE_P, 1);
        put_bin(sink, GF_CTX_MB_TYPE_P + 3, other);
    } else {
        put_bin(sink,
                GF_CTX_MB_TYPE_I + (slice->mb[-1].intra_kind != GF_H264_BLOCKS) +
                    (slice->above->intra_kind != GF_H264_BLOCKS),
                other);
    }
}

/* The rest of an Intra_16x16 type that has no AC levels (Tables 9-36 and 9-39). */
GF_INLINE void put_flat_type(bin_sink *sink, const gf_h264_slice *slice)
{
    static const uint8_t contexts[3][5] = {[GF_PICTURE_I] = {6, 7, 8, 9, 10},
                                           [GF_PICTURE_P] = {18, 19, 19, 20, 20},
                                           [GF_PICTURE_B] = {33, 34, 34, 35, 35}};
    const uint8_t *context = contexts[slice->type];
    const int chroma = slice->mb->cbp >> 4;
    gf_cabac_continue(sink->coder);
    put_bin(sink, context[0], 0);
    put_bin(sink, context[1], chroma != 0);
    if (chroma)
        put_bin(sink, context[2], chroma == 2);
    put_bin(sink, context[3], slice->flat_mode >> 1);
    put_bin(sink, context[4], slice->flat_mode & 1);
}

#endif
