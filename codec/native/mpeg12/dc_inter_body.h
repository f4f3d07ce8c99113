/* Estimates the DC values of a P or B picture's slice: the references' DC images, moved by each macroblock's vectors,
 * plus the residual's DC. dc_inter.c and dc_inter_avx2.c each compile it. */
#ifndef GF_MPEG12_DC_INTER_BODY_H
#define GF_MPEG12_DC_INTER_BODY_H

#include "mpeg12/dc_slice_body.h"
#include "mpeg12/macroblock.h"

enum { DIRECTIONS = GF_TYPE_FORWARD | GF_TYPE_BACKWARD };
enum { MOTION_FIELD = 1, MOTION_FRAME = 2, MOTION_DUAL_PRIME = 3 }; /* 2 means 16x8 in a field picture */
enum { STEPS = 16 };                                                /* half samples from one DC to the next */

typedef struct {
    gf_dc_context *c;
    gf_mpeg12_header header;
    block_reader intra, inter;
    bool chroma_422;
    int mb_width, last_x, last_y; /* the last two: where the last 2x2 samples of a reference start, in STEPS */
    int directions;               /* of the latest macroblock; 0 if it was intra */
    gf_vector vectors[2];         /* its mean vectors, in half samples of the frame */
    gf_macroblock mb;
} inter_slice;

/* Updates the predictors as 7.6.3 says. Where a macroblock has two vectors, it moves by their mean. */
GF_INLINE bool read_vectors(inter_slice *s, gf_bits *bits, int direction, int motion_type, bool field_picture)
{
    const bool dual_prime = motion_type == MOTION_DUAL_PRIME, by_field = field_picture || motion_type != MOTION_FRAME;
    const bool halved = by_field && !field_picture;
    const int count = 1 + (motion_type == (field_picture ? MOTION_FRAME : MOTION_FIELD));
    const uint8_t *r_size = s->header.r_size[direction];
    gf_vector *predictors = s->mb.predictors[direction];
    bool damaged = !motion_type;
    gf_vector sum = {0, 0};
    for (int i = 0; i < count; i++) {
        gf_bits_refill(bits);
        gf_bits_skip(bits, by_field && !dual_prime); /* motion_vertical_field_select */
        const int x = gf_read_motion(bits, &s->c->tables, r_size[0], predictors[i].x, &damaged);
        if (GF_UNLIKELY(dual_prime))
            gf_bits_skip(bits, 1 + gf_bits_peek(bits, 1));
        const int y = gf_read_motion(bits, &s->c->tables, r_size[1], predictors[i].y >> halved, &damaged);
        if (GF_UNLIKELY(dual_prime))
            gf_bits_skip(bits, 1 + gf_bits_peek(bits, 1));
        predictors[i] = predictors[count == 1 ? 1 : i] = (gf_vector){x, y * (1 + halved)};
        sum = (gf_vector){sum.x + x, sum.y + y * (1 + by_field)};
    }
    const int unit = 1 + s->header.full_pel[direction];
    s->vectors[direction] = (gf_vector){sum.x * unit >> (count - 1), sum.y * unit >> (count - 1)};
    return !damaged;
}

GF_INLINE bool read_motion(inter_slice *s, gf_bits *bits, int motion_type, bool field_picture)
{
    return read_vectors(s, bits, s->directions == GF_TYPE_BACKWARD, motion_type, field_picture) &&
           (s->directions != DIRECTIONS || read_vectors(s, bits, 1, motion_type, field_picture));
}

GF_INLINE int dequantise(int level, int step) { return (2 * level + (level > 0) - (level < 0)) * step / 32; }

GF_INLINE bool read_residual(inter_slice *s, gf_bits *bits, unsigned pattern, int field_blocks, block_values *values)
{
    const int slope_position = s->header.alternate_scan ? 1 : 2;
    for (; pattern; pattern &= pattern - 1) {
        const int block = __builtin_ctz(pattern);
        const uint8_t *matrix = s->c->stream->sequence.matrices[block >> 2][1];
        gf_bits_refill(bits);
        const size_t index = gf_bits_peek(bits, GF_SHORT_BITS);
        const gf_run_level code = s->inter.table->short_codes[index + (index & 1 << (GF_SHORT_BITS - 1))];
        gf_symbol first = {code.advance, code.level};
        if (GF_LIKELY(code.advance < GF_END_OF_BLOCK))
            gf_bits_skip(bits, code.length);
        else if ((first = gf_read_symbol(bits, s->inter.table, s->inter.mpeg2)).advance >= GF_END_OF_BLOCK)
            return false;
        values->dc[block] = dequantise(first.level * (first.advance == 1), matrix[0] * s->mb.quantiser_scale);
        if (block >= field_blocks) {
            if (!skip_codes(&s->inter, bits))
                return false;
            continue;
        }
        int level;
        if (!find_level(&s->inter, bits, 0, slope_position + 1 - first.advance, &level))
            return false;
        level = first.advance == slope_position + 1 ? first.level : level;
        const int coefficient = dequantise(level, matrix[AC_1_0] * s->mb.quantiser_scale);
        values->slope[block] = gf_clamp(coefficient, -2048, 2047) * HALF_MEAN / 1024;
    }
    return true;
}

/* Two gf_dc_samples side by side. */
typedef uint16_t sample_pair __attribute__((vector_size(16)));
typedef int16_t signed_pair __attribute__((vector_size(16)));

GF_INLINE sample_pair load_pair(const gf_dc_sample *from)
{
    sample_pair pair;
    memcpy(&pair, from, sizeof pair);
    return pair;
}

/* The reference's 2x2 samples at (x, y), moved by the vector, on the scale of a DC. */
GF_INLINE void interpolate(const inter_slice *s, int direction, int x, int y, sample_pair out[2])
{
    const unsigned left = (unsigned)gf_clamp(STEPS * x + s->vectors[direction].x, 0, s->last_x);
    const unsigned top = (unsigned)gf_clamp(STEPS * y + s->vectors[direction].y, 0, s->last_y);
    const size_t stride = 2 * (size_t)s->mb_width;
    const gf_dc_sample *from = s->c->references[direction] + top / STEPS * stride + left / STEPS;
    const uint16_t right = left % STEPS, down = top % STEPS;
    sample_pair rows[3];
    for (int row = 0; row < 3; row++, from += stride)
        rows[row] = STEPS * load_pair(from) + right * (load_pair(from + 1) - load_pair(from));
    for (int row = 0; row < 2; row++)
        out[row] = (STEPS * rows[row] + down * (rows[row + 1] - rows[row])) / (STEPS * STEPS / 8);
}

GF_INLINE sample_pair residual_row(const block_values *values, bool chroma_422, bool field_picture, bool field_dct,
                                   int row)
{
    const uint16_t left = (uint16_t)column_value(values, 0, true, field_picture, field_dct, row);
    const uint16_t right = (uint16_t)column_value(values, 1, true, field_picture, field_dct, row);
    const uint16_t cb = (uint16_t)column_value(values, 4, chroma_422, field_picture, field_dct, row);
    const uint16_t cr = (uint16_t)column_value(values, 5, chroma_422, field_picture, field_dct, row);
    return (sample_pair){left, cb, cr, 0, right, cb, cr, 0};
}

/* `residual` is NULL where there is none. */
GF_INLINE void predict(inter_slice *s, const block_values *residual, bool field_picture, bool field_dct)
{
    uint8_t *const planes[3] = {s->c->planes[0], s->c->planes[1], s->c->planes[2]};
    const int x = 2 * s->mb.x, top = (2 << field_picture) * s->mb.y, stride = 2 * s->mb_width;
    for (int pair = 0; pair < 2 << field_picture; pair += 2) {
        sample_pair first[2], second[2]; /* the same for one direction, which costs less than a branch */
        interpolate(s, s->directions == GF_TYPE_BACKWARD, x, top + pair, first);
        interpolate(s, s->directions != GF_TYPE_FORWARD, x, top + pair, second);
#pragma GCC unroll 2
        for (int row = 0; row < 2; row++) {
            sample_pair dc = (first[row] + second[row]) / 2;
            if (residual)
                dc += residual_row(residual, s->chroma_422, field_picture, field_dct, pair + row);
            signed_pair samples = (signed_pair)(dc + 4) >> 3;
            samples = (samples | (samples > 255)) & (samples > 0);
            for (int plane = 0, at = (top + pair + row) * stride + x; plane < 3; plane++) {
                planes[plane][at] = (uint8_t)samples[plane];
                planes[plane][at + 1] = (uint8_t)samples[4 + plane];
            }
        }
    }
}

GF_INLINE void reset_dc(gf_macroblock *mb) { mb->dc[0] = mb->dc[1] = mb->dc[2] = GF_DC_RESET; }

GF_INLINE void reset_vectors(inter_slice *s)
{
    memset(s->mb.predictors, 0, sizeof s->mb.predictors);
    s->vectors[0] = (gf_vector){0, 0};
}

GF_INLINE void end_macroblock(inter_slice *s)
{
    s->c->macroblocks++;
    s->c->quantiser_sum += s->mb.quantiser_scale;
    s->c->predicted[0] += s->directions & 1;
    s->c->predicted[1] += s->directions >> 1;
    if (++s->mb.x == s->mb_width) {
        s->mb.x = 0;
        s->mb.y++;
    }
}

GF_INLINE bool read_macroblock(inter_slice *s, gf_bits *bits, bool field_picture)
{
    const gf_mpeg12_header *header = &s->header;
    const gf_mpeg12_tables *tables = &s->c->tables;
    const int type = gf_read_vlc(bits, tables->type[header->type], GF_TYPE_BITS).value;
    int motion_type = MOTION_FRAME;
    bool field_dct = false;
    if (!header->frame_pred_frame_dct || field_picture) {
        motion_type = (int)gf_bits_take(bits, type & DIRECTIONS ? 2 : 0);
        field_dct = gf_bits_take(bits, type & (GF_TYPE_INTRA | GF_TYPE_PATTERN) && !field_picture);
    }
    if (type & GF_TYPE_QUANT)
        s->mb.quantiser_scale = gf_mpeg12_quantiser_scales[header->q_scale_type][gf_bits_take(bits, 5)];
    if (GF_UNLIKELY(!type || !s->mb.quantiser_scale))
        return false;
    const int field_blocks = field_picture ? GF_MB_BLOCKS : field_dct * (s->chroma_422 ? GF_MB_BLOCKS : 4);
    block_values values = {0};
    s->directions = type & DIRECTIONS;

    if (type & GF_TYPE_INTRA) {
        if (!header->concealment_motion_vectors)
            reset_vectors(s);
        else if (!read_vectors(s, bits, 0, field_picture ? MOTION_FIELD : MOTION_FRAME, field_picture) ||
                 !gf_bits_take(bits, 1))
            return false;
        if (!read_blocks(s->c, &s->intra, bits, s->mb.dc, s->mb.quantiser_scale, field_blocks, &values))
            return false;
        const ptrdiff_t stride = 2 * s->mb_width, at = (2 << field_picture) * s->mb.y * stride + 2 * s->mb.x;
        store_samples(s->c->planes, at, stride, &values, s->chroma_422, field_picture, field_dct);
        return true;
    }

    reset_dc(&s->mb);
    if (!s->directions) {
        reset_vectors(s);
        s->directions = GF_TYPE_FORWARD;
    } else if (motion_type == MOTION_FRAME) { /* the usual type gets code of its own */
        if (!read_motion(s, bits, MOTION_FRAME, field_picture))
            return false;
    } else if (!read_motion(s, bits, motion_type, field_picture)) {
        return false;
    }
    if (!(type & GF_TYPE_PATTERN)) {
        predict(s, NULL, field_picture, false);
        return true;
    }
    gf_bits_refill(bits);
    const gf_vlc code = gf_read_vlc(bits, tables->pattern, GF_PATTERN_BITS);
    unsigned pattern = (unsigned)code.value;
    if (s->chroma_422) {
        pattern |= gf_bits_take(bits, 1) << 6;
        pattern |= gf_bits_take(bits, 1) << 7;
    }
    if (!code.length || !read_residual(s, bits, pattern, field_blocks, &values))
        return false;
    predict(s, &values, field_picture, field_dct);
    return true;
}

GF_INLINE bool read_inter_macroblocks(inter_slice *s, gf_bits *bits, gf_mpeg12_slice *slice, int count,
                                      bool field_picture)
{
    while (read_macroblock(s, bits, field_picture)) {
        end_macroblock(s);
        slice->position = bits->position;
        if (++slice->end == count)
            return true;
        int increment = gf_read_increment(bits, &s->c->tables);
        if (increment == 1)
            continue;
        if (!increment)
            return gf_at_slice_end(bits);
        if (s->header.type == GF_PICTURE_P) { /* skipped macroblocks, 7.6.6 */
            reset_vectors(s);
            s->directions = GF_TYPE_FORWARD;
        }
        if (slice->end + increment > count || !s->directions)
            return false;
        reset_dc(&s->mb);
        for (; increment > 1; increment--, slice->end++) {
            predict(s, NULL, field_picture, false);
            end_macroblock(s);
        }
    }
    return false;
}

GF_INLINE bool read_inter_slice(gf_dc_context *c, gf_mpeg12_slice *slice)
{
    const gf_mpeg12_stream *stream = c->stream;
    const gf_mpeg12_sequence *sequence = &stream->sequence;
    gf_bits bits = {.data = stream->data, .position = slice->position};
    const int mb_width = gf_mpeg12_mb_width(sequence), rows = gf_mpeg12_rows(stream);
    if (!gf_begin_macroblocks(&bits, &c->tables, slice, mb_width, rows))
        return true;
    const unsigned lookup_bits = (unsigned)c->lookup_bits;
    const bool mpeg2 = sequence->mpeg2;
    inter_slice s = {
        .c = c,
        .header = stream->header,
        .intra = {&c->tables.coefficients[stream->header.intra_vlc_format], c->mlut, lookup_bits, .mpeg2 = mpeg2},
        .inter = {&c->tables.coefficients[0], c->inter_mlut, lookup_bits, .mpeg2 = mpeg2},
        .chroma_422 = sequence->chroma_format == GF_CHROMA_422,
        .mb_width = mb_width,
        .last_x = STEPS * 2 * (mb_width - 1),
        .last_y = STEPS * 2 * (gf_mpeg12_mb_height(sequence) - 1),
        .mb = {.x = slice->first % mb_width, .y = slice->first / mb_width, .quantiser_scale = slice->quantiser_scale},
    };
    reset_dc(&s.mb);
    return s.header.structure == GF_BOTH_FIELDS ? read_inter_macroblocks(&s, &bits, slice, mb_width * rows, false)
                                                : read_inter_macroblocks(&s, &bits, slice, mb_width * rows, true);
}

#endif
