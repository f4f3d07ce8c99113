/* Reads a macroblock's vectors and forms its prediction (H.262 7.6). Part of slice_body.h. */
#ifndef GF_MPEG12_MOTION_H
#define GF_MPEG12_MOTION_H

#include "mpeg12/macroblock.h"
#include "mpeg12/syntax.h"

/* frame_motion_type and field_motion_type. 2 means 16x8 in a field picture. */
enum { MOTION_FIELD = 1, MOTION_FRAME = 2, MOTION_DUAL_PRIME = 3 };

typedef struct {
    bool in_field; /* `line` counts the lines of the field `parity`, not the frame's */
    int parity, line;
    int size; /* GF_HALFPEL_*_ROWS of luma */
} area;

/* Four macroblocks share a cache line, so each fetches a quarter of the lines that the next four will need. */
GF_INLINE void prefetch_ahead(const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride, int mb_x)
{
    const uintptr_t step = (uintptr_t)stride, quarter = (uintptr_t)(mb_x & 3) * step;
    for (uintptr_t i = 0; i < 4; i++)
        __builtin_prefetch((const void *)((uintptr_t)luma + 80 + 4 * quarter + i * step));
    for (uintptr_t i = 0; i < 2; i++)
        __builtin_prefetch((const void *)((uintptr_t)chroma + 80 + 2 * quarter + i * step));
}

/* Returns the vector that was used: one that leaves the picture, which the standard forbids, stops at the edge. */
GF_INLINE gf_vector predict(const gf_slice_context *c, gf_macroblock *mb, area to, const gf_planes *from, gf_vector v,
                            bool average)
{
    const int x = 16 * mb->x;
    const int last_x = 32 * (c->mb_width - 1), last_y = 2 * ((c->lines >> to.in_field) - (16 >> to.size));
    if (GF_UNLIKELY((unsigned)(2 * x + v.x) > (unsigned)last_x || (unsigned)(2 * to.line + v.y) > (unsigned)last_y)) {
        v.x = gf_clamp(v.x, -2 * x, last_x - 2 * x);
        v.y = gf_clamp(v.y, -2 * to.line, last_y - 2 * to.line);
    }
    const ptrdiff_t stride = c->stride << to.in_field;
    const bool halved = !c->chroma_422;
    const gf_vector chroma = {v.x / 2, halved ? v.y / 2 : v.y};
    const ptrdiff_t luma_at = to.line * stride + x, chroma_at = (to.line >> halved) * stride + x;
    const uint8_t *from_luma = from->luma + luma_at + (v.y >> 1) * stride + (v.x >> 1);
    const uint8_t *from_chroma = from->chroma + chroma_at + (chroma.y >> 1) * stride + (chroma.x & ~1);
    prefetch_ahead(from_luma, from_chroma, to.size == GF_HALFPEL_16_ROWS ? stride : c->stride, mb->x);

    gf_halfpel_kernel *const *kernels = c->halfpel.predict[average] + to.size;
    const gf_planes *current = &c->current[to.parity];
    kernels[0](current->luma + luma_at, from_luma, stride, v.x & 1, stride & -(v.y & 1));
    kernels[halved](current->chroma + chroma_at, from_chroma, stride, 2 * (chroma.x & 1), stride & -(chroma.y & 1));
    mb->description->flags |= from->flags;
    return v;
}

GF_INLINE void predict_frame(const gf_slice_context *c, gf_macroblock *mb, int direction, gf_vector v, bool average)
{
    const int unit = 1 + c->header.full_pel[direction];
    v = (gf_vector){v.x * unit, v.y * unit};
    v = predict(c, mb, (area){.line = 16 * mb->y}, c->references[direction], v, average);
    mb->description->mv[direction] = (gf_mv){.x = (int16_t)(2 * v.x), .y = (int16_t)(2 * v.y)};
}

/* Predicts from a field, and adds `halves` halves of the like frame vector to the description. */
static void predict_field(const gf_slice_context *c, gf_macroblock *mb, area to, int direction, int from_parity,
                          gf_vector v, bool average, int halves)
{
    enum { LONGEST = INT16_MAX / 2 };
    to.in_field = true;
    v = predict(c, mb, to, &c->references[direction][from_parity], v, average);
    const int scale = c->time_scales[direction][to.parity][from_parity] * halves;
    gf_mv *mv = &mb->description->mv[direction];
    mv->x += gf_clamp((v.x * scale + 128) >> 8, -LONGEST, LONGEST);
    mv->y += gf_clamp((2 * (v.y + from_parity - to.parity) * scale + 128) >> 8, -LONGEST, LONGEST);
    mb->description->flags |= GF_MB_FIELD_MOTION;
}

GF_INLINE area whole_field_area(const gf_slice_context *c, const gf_macroblock *mb)
{
    return (area){.parity = c->header.structure == GF_BOTTOM_FIELD, .line = 16 * mb->y};
}

GF_INLINE area frame_part_area(const gf_macroblock *mb, int parity)
{
    return (area){.parity = parity, .line = 8 * mb->y, .size = GF_HALFPEL_8_ROWS};
}

/* For a macroblock that has no vectors of its own: from the frame, or from the field of the same parity. */
static void predict_inherited(const gf_slice_context *c, gf_macroblock *mb, int directions)
{
    for (int direction = 0; direction < 2; direction++) {
        if (!(directions >> direction & 1))
            continue;
        const bool average = direction & directions;
        const area field = whole_field_area(c, mb);
        if (c->header.structure == GF_BOTH_FIELDS)
            predict_frame(c, mb, direction, mb->predictors[direction][0], average);
        else
            predict_field(c, mb, field, direction, field.parity, mb->predictors[direction][0], average, 2);
    }
}

GF_INLINE int read_dmvector(gf_bits *bits) { return gf_bits_take(bits, 1) ? 1 - 2 * (int)gf_bits_take(bits, 1) : 0; }

/* Reads a vector against `predictor` and updates that. `halved` is for field vectors of frame pictures, whose
 * predictors count frame lines; `differential` is for dual prime, or NULL. */
GF_INLINE gf_vector read_vector(const gf_slice_context *c, gf_bits *bits, int direction, gf_vector *predictor,
                                bool halved, gf_vector *differential, bool *damaged)
{
    gf_vector v;
    gf_bits_refill(bits);
    v.x = gf_read_motion(bits, &c->tables, c->header.r_size[direction][0], predictor->x, damaged);
    if (differential)
        differential->x = read_dmvector(bits);
    v.y = gf_read_motion(bits, &c->tables, c->header.r_size[direction][1], predictor->y >> halved, damaged);
    if (differential)
        differential->y = read_dmvector(bits);
    *predictor = (gf_vector){v.x, v.y * (1 + halved)};
    return v;
}

/* 7.6.3.6. */
static void predict_dual_prime(const gf_slice_context *c, gf_macroblock *mb, gf_vector v, gf_vector differential)
{
    const bool in_frame = c->header.structure == GF_BOTH_FIELDS;
    for (int parity = 0; parity < 2; parity++) {
        if (!(c->header.structure >> parity & 1))
            continue;
        const int distance = in_frame && parity == c->header.top_field_first ? 3 : 1;
        const gf_vector opposite = {((v.x * distance + (v.x > 0)) >> 1) + differential.x,
                                    ((v.y * distance + (v.y > 0)) >> 1) + differential.y + 2 * parity - 1};
        const area to = in_frame ? frame_part_area(mb, parity) : whole_field_area(c, mb);
        predict_field(c, mb, to, 0, parity, v, false, in_frame ? 1 : 2);
        predict_field(c, mb, to, 0, !parity, opposite, true, 0);
    }
}

/* Every mode but frame prediction. */
static bool decode_field_motion(const gf_slice_context *c, gf_macroblock *mb, gf_bits *bits, int direction,
                                int motion_type, bool average)
{
    const bool in_frame = c->header.structure == GF_BOTH_FIELDS;
    gf_vector *predictors = mb->predictors[direction];
    bool damaged = false;
    if (motion_type == MOTION_DUAL_PRIME) {
        gf_vector differential;
        const gf_vector v = read_vector(c, bits, direction, predictors, in_frame, &differential, &damaged);
        predictors[1] = predictors[0];
        predict_dual_prime(c, mb, v, differential);
        return !damaged && c->header.type == GF_PICTURE_P;
    }
    const int parts = in_frame || motion_type != MOTION_FIELD ? 2 : 1;
    for (int part = 0; part < parts; part++) {
        const int from_parity = (int)gf_bits_read(bits, 1);
        const gf_vector v = read_vector(c, bits, direction, &predictors[part], in_frame, NULL, &damaged);
        area to = in_frame ? frame_part_area(mb, part) : whole_field_area(c, mb);
        if (parts == 1) {
            predictors[1] = predictors[0];
        } else if (!in_frame) {
            to.line += 8 * part;
            to.size = GF_HALFPEL_8_ROWS;
        }
        predict_field(c, mb, to, direction, from_parity, v, average, 3 - parts);
    }
    return !damaged && motion_type;
}

GF_INLINE bool decode_motion(const gf_slice_context *c, gf_macroblock *mb, gf_bits *bits, int direction,
                             int motion_type, bool average)
{
    if (motion_type != MOTION_FRAME || c->header.structure != GF_BOTH_FIELDS) {
        gf_bits copy = *bits; /* so that `bits` can stay in registers */
        const bool good = decode_field_motion(c, mb, &copy, direction, motion_type, average);
        *bits = copy;
        return good;
    }
    bool damaged = false;
    const gf_vector v = read_vector(c, bits, direction, mb->predictors[direction], false, NULL, &damaged);
    mb->predictors[direction][1] = v;
    predict_frame(c, mb, direction, v, average);
    return !damaged;
}

#endif
