/* Decodes a slice's macroblocks (H.262 6.2.5). slice.c and slice_avx2.c each compile it, as BMI2 reads bits faster. */
#ifndef GF_MPEG12_SLICE_BODY_H
#define GF_MPEG12_SLICE_BODY_H

#include "mpeg12/blocks.h"
#include "mpeg12/motion.h"

enum { DIRECTIONS = GF_MB_FORWARD | GF_MB_BACKWARD };

GF_INLINE void reset_dc(gf_macroblock *mb) { mb->dc[0] = mb->dc[1] = mb->dc[2] = GF_DC_RESET; }

GF_INLINE void reset_vectors(gf_macroblock *mb) { memset(mb->predictors, 0, sizeof mb->predictors); }

GF_INLINE void begin_macroblock(const gf_slice_context *c, gf_macroblock *mb, int flags)
{
    mb->description = &c->mbs[mb->y * c->mb_stride + mb->x];
    *mb->description = (gf_source_mb){.flags = (uint8_t)flags, .quantiser_scale = (uint8_t)mb->quantiser_scale};
    const ptrdiff_t stride = c->stride << (c->header.structure != GF_BOTH_FIELDS);
    const gf_planes *planes = &c->current[c->header.structure == GF_BOTTOM_FIELD];
    prefetch_ahead(planes->luma + 16 * (mb->y * stride + mb->x),
                   planes->chroma + (8 << c->chroma_422) * mb->y * stride + 16 * mb->x, stride, mb->x);
}

GF_INLINE void end_macroblock(const gf_slice_context *c, gf_macroblock *mb)
{
    if (++mb->x == c->mb_width) {
        mb->x = 0;
        mb->y++;
    }
}

/* 7.6.6. False where no macroblock may be skipped. */
static bool skip_macroblocks(const gf_slice_context *c, gf_macroblock *mb, int count)
{
    int directions = mb->description->flags & DIRECTIONS;
    if (c->header.type == GF_PICTURE_P) {
        directions = GF_MB_FORWARD;
        reset_vectors(mb);
    }
    if (!directions)
        return false;
    reset_dc(mb);
    for (; count; count--) {
        begin_macroblock(c, mb, directions | GF_MB_SKIPPED);
        predict_inherited(c, mb, directions);
        end_macroblock(c, mb);
    }
    return true;
}

GF_INLINE bool decode_intra_macroblock(gf_slice_context *c, gf_macroblock *mb, gf_bits *bits, bool field_dct)
{
    if (c->header.concealment_motion_vectors) {
        bool damaged = false;
        gf_bits_skip(bits, c->header.structure != GF_BOTH_FIELDS); /* motion_vertical_field_select */
        mb->predictors[0][1] = read_vector(c, bits, 0, mb->predictors[0], false, NULL, &damaged);
        if (damaged || !gf_bits_take(bits, 1))
            return false;
    } else {
        reset_vectors(mb);
    }
    bits->position = decode_intra_blocks(c, mb, bits->position, field_dct);
    return bits->position;
}

GF_INLINE bool decode_macroblock(gf_slice_context *c, gf_macroblock *mb, gf_bits *bits)
{
    const gf_mpeg12_header *header = &c->header;
    const unsigned type = (unsigned)gf_read_vlc(bits, c->tables.type[header->type], GF_TYPE_BITS).value;
    int motion_type = MOTION_FRAME;
    bool field_dct = false;
    if (!header->frame_pred_frame_dct || header->structure != GF_BOTH_FIELDS) {
        motion_type = (int)gf_bits_take(bits, type & DIRECTIONS ? 2 : 0);
        const bool has_blocks = type & (GF_TYPE_INTRA | GF_TYPE_PATTERN);
        field_dct = gf_bits_take(bits, has_blocks & (header->structure == GF_BOTH_FIELDS));
    }
    if (type & GF_TYPE_QUANT)
        mb->quantiser_scale = gf_mpeg12_quantiser_scales[header->q_scale_type][gf_bits_take(bits, 5)];
    if (GF_UNLIKELY(!type || !mb->quantiser_scale))
        return false;
    begin_macroblock(c, mb, (int)(type & (DIRECTIONS | GF_MB_INTRA)) | field_dct * GF_MB_FIELD_DCT);
    if (type & GF_TYPE_INTRA)
        return decode_intra_macroblock(c, mb, bits, field_dct);

    reset_dc(mb);
    if (type & DIRECTIONS) {
        /* The direction is data, not a branch, unless there are two. */
        if (!decode_motion(c, mb, bits, !(type & GF_TYPE_FORWARD), motion_type, false))
            return false;
        if ((type & DIRECTIONS) == DIRECTIONS && !decode_motion(c, mb, bits, 1, motion_type, true))
            return false;
    } else {
        reset_vectors(mb);
        mb->description->flags |= GF_MB_FORWARD;
        predict_inherited(c, mb, GF_MB_FORWARD);
    }
    if (!(type & GF_TYPE_PATTERN))
        return true;

    gf_bits_refill(bits);
    const gf_vlc code = gf_read_vlc(bits, c->tables.pattern, GF_PATTERN_BITS);
    unsigned pattern = (unsigned)code.value;
    if (c->chroma_422) {
        pattern |= gf_bits_take(bits, 1) << 6;
        pattern |= gf_bits_take(bits, 1) << 7;
    }
    bits->position = decode_inter_blocks(c, mb, bits->position, pattern, field_dct);
    return code.length && bits->position;
}

GF_INLINE bool decode_slice(gf_slice_context *c, gf_mpeg12_slice *slice)
{
    const int count = c->mb_width * c->rows;
    gf_bits bits = {.data = c->data, .position = slice->position};
    if (!gf_begin_macroblocks(&bits, &c->tables, slice, c->mb_width, c->rows))
        return true;
    const int first = slice->first;
    gf_macroblock mb = {.x = first % c->mb_width, .y = first / c->mb_width, .quantiser_scale = slice->quantiser_scale};
    reset_dc(&mb);
    while (decode_macroblock(c, &mb, &bits)) {
        end_macroblock(c, &mb);
        slice->position = bits.position;
        if (++slice->end == count)
            return true;
        const int increment = gf_read_increment(&bits, &c->tables);
        if (increment == 1)
            continue;
        if (!increment)
            return gf_at_slice_end(&bits);
        if (slice->end + increment > count || !skip_macroblocks(c, &mb, increment - 1))
            return false;
        slice->end += increment - 1;
    }
    return false;
}

#endif
