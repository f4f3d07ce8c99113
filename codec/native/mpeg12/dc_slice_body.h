/* Reads the DC values of an I picture's slice. dc_slice.c and dc_slice_avx2.c each compile it. */
#ifndef GF_MPEG12_DC_SLICE_BODY_H
#define GF_MPEG12_DC_SLICE_BODY_H

#include "mpeg12/dc.h"
#include "mpeg12/syntax.h"

/* What stays the same through a slice, and the count of lookups. */
typedef struct {
    const gf_coefficient_table *table;
    const uint8_t *mlut;
    unsigned lookup_bits;
    bool mpeg2;
    int64_t lookups;
    gf_marks marks;
    size_t mark; /* the next */
} block_reader;

/* Skips to the end of the block, from a window that holds `lookup_bits` or more. */
GF_INLINE bool skip_codes(block_reader *r, gf_bits *bits)
{
    for (;;) {
        if (r->mlut) {
            /* Each index comes from the window before the refill, so that a lookup does not wait for the refill. */
            size_t index = gf_bits_peek(bits, r->lookup_bits);
            unsigned entry;
            do {
                gf_bits_refill(bits);
                entry = r->mlut[index];
                r->lookups++;
                gf_bits_skip(bits, entry & GF_MLUT_LENGTH);
                index = gf_bits_peek(bits, r->lookup_bits);
            } while (entry < GF_MLUT_STOP);
            if (GF_LIKELY(entry != GF_MLUT_STOP))
                return true;
        }
        const int advance = gf_read_symbol(bits, r->table, r->mpeg2).advance;
        r->lookups++;
        if (advance >= GF_END_OF_BLOCK)
            return advance == GF_END_OF_BLOCK;
    }
}

/* Where the block whose AC codes start here ends, or 0 if the marks do not tell. */
GF_INLINE size_t marked_end(block_reader *r, const gf_bits *bits)
{
    const size_t at = (r->mark += 2) - 2;
    return at + 1 < r->marks.count && r->marks.positions[at] == bits->position ? r->marks.positions[at + 1] : 0;
}

/* Takes that end. The window must then be refilled. */
GF_INLINE bool skip_to(block_reader *r, gf_bits *bits, size_t end)
{
    if (!end)
        return skip_codes(r, bits);
    bits->position = end;
    return true;
}

/* Like skip_to, but first finds the level of coefficient `wanted` in scan order, over which a run may pass. */
GF_INLINE bool find_level(block_reader *r, gf_bits *bits, size_t end, int wanted, int *level)
{
    *level = 0;
    for (int i = 0; i < wanted;) {
        const gf_symbol symbol = gf_read_symbol(bits, r->table, r->mpeg2);
        r->lookups++;
        if (symbol.advance >= GF_END_OF_BLOCK)
            return symbol.advance == GF_END_OF_BLOCK;
        i += symbol.advance;
        *level = i == wanted ? symbol.level : 0;
    }
    return skip_to(r, bits, end);
}

/* All on the scale of a DC, 8 times a mean. */
typedef struct {
    int dc[GF_MB_BLOCKS];
    int slope[GF_MB_BLOCKS]; /* how far the upper half lies above the DC; only for blocks that hold one field */
} block_values;

enum { AC_1_0 = 8, HALF_MEAN = 928 }; /* 0.906 * 1024: the upper half's mean of that basis function, as a DC */

/* Like skip_to, but first finds the block's slope. */
GF_INLINE bool read_slope(const gf_dc_context *c, block_reader *r, gf_bits *bits, size_t end, bool chroma,
                          int quantiser_scale, int *slope)
{
    int level;
    if (!find_level(r, bits, end, c->stream->header.alternate_scan ? 1 : 2, &level))
        return false;
    const int coefficient = level * quantiser_scale * c->stream->sequence.matrices[chroma][0][AC_1_0] / 16;
    *slope = gf_clamp(coefficient, -2048, 2047) * HALF_MEAN / 1024;
    return true;
}

GF_INLINE bool read_blocks(const gf_dc_context *c, block_reader *r, gf_bits *bits, int predictors[3],
                           int quantiser_scale, int field_blocks, block_values *values)
{
    const gf_mpeg12_sequence *sequence = &c->stream->sequence;
    const int dc_step = 8 >> c->stream->header.intra_dc_precision;
    /* Unrolled, each block's loop gets a branch history of its own. */
#pragma GCC unroll 8
    for (int block = 0; block < GF_MB_BLOCKS; block++) {
        if (block == 6 && sequence->chroma_format != GF_CHROMA_422)
            break;
        const int chroma = block >> 2;
        gf_bits_refill(bits);
        int *predictor = &predictors[chroma + (chroma & block)];
        const int dc = *predictor += gf_read_dc_difference(bits, &c->tables, chroma) * dc_step;
        values->dc[block] = dc;
        r->lookups++;
        if (GF_UNLIKELY(!gf_is_plausible_dc(dc)))
            return false;
        const size_t end = marked_end(r, bits);
        if (block >= field_blocks) {
            if (!skip_to(r, bits, end))
                return false;
            continue;
        }
        if (!read_slope(c, r, bits, end, chroma, quantiser_scale, &values->slope[block]))
            return false;
    }
    return true;
}

/* In 16 bits throughout, for the sake of vectors. */
GF_INLINE uint8_t to_sample(int dc)
{
    const int16_t mean = (int16_t)(dc + 4) >> 3, low = mean < 0 ? 0 : mean;
    return (uint8_t)(low > 255 ? 255 : low);
}

/* The value in row `row` of a column of one block, or of the blocks `block` and `block` + 2. */
GF_INLINE int column_value(const block_values *values, int block, bool two_blocks, bool field_picture, bool field_dct,
                           int row)
{
    if (field_picture) { /* four rows, from the first field alone */
        const int half = two_blocks ? row & 1 : row >> 1;
        block += two_blocks ? row & 2 : 0;
        return values->dc[block] + (half ? -1 : 1) * values->slope[block];
    }
    if (!field_dct || !two_blocks)
        return values->dc[block + (two_blocks ? 2 * row : 0)];
    const int slopes = values->slope[block] + values->slope[block + 2];
    return (values->dc[block] + values->dc[block + 2] + (row ? -slopes : slopes)) >> 1;
}

GF_INLINE void store_samples(uint8_t *const planes[3], ptrdiff_t at, ptrdiff_t stride, const block_values *values,
                             bool chroma_422, bool field_picture, bool field_dct)
{
    for (int row = 0; row < 2 << field_picture; row++, at += stride)
        for (int i = 0; i < 2; i++) {
            planes[0][at + i] = to_sample(column_value(values, i, true, field_picture, field_dct, row));
            const int chroma = column_value(values, 4 + i, chroma_422, field_picture, field_dct, row);
            memset(planes[1 + i] + at, to_sample(chroma), 2);
        }
}

GF_INLINE bool skip_concealment_vector(const gf_dc_context *c, gf_bits *bits)
{
    const gf_mpeg12_header *header = &c->stream->header;
    bool damaged = false;
    gf_bits_skip(bits, header->structure != GF_BOTH_FIELDS);
    gf_bits_refill(bits);
    for (int axis = 0; axis < 2; axis++)
        gf_read_motion(bits, &c->tables, header->r_size[0][axis], 0, &damaged);
    return gf_bits_take(bits, 1) && !damaged;
}

GF_INLINE bool read_macroblocks(gf_dc_context *c, block_reader *r, gf_bits *bits, gf_mpeg12_slice *slice, int count)
{
    const gf_mpeg12_header header = c->stream->header;
    const bool field_picture = header.structure != GF_BOTH_FIELDS;
    const bool chroma_422 = c->stream->sequence.chroma_format == GF_CHROMA_422;
    const int mb_width = gf_mpeg12_mb_width(&c->stream->sequence);
    uint8_t *const planes[3] = {c->planes[0], c->planes[1], c->planes[2]};
    int predictors[3] = {GF_DC_RESET, GF_DC_RESET, GF_DC_RESET};
    int x = slice->first % mb_width, y = slice->first / mb_width, quantiser_scale = slice->quantiser_scale;
    block_values values = {0};
    for (;;) {
        const int type = gf_read_vlc(bits, c->tables.type[GF_PICTURE_I], GF_TYPE_BITS).value;
        const bool field_dct = gf_bits_take(bits, !field_picture && !header.frame_pred_frame_dct);
        if (type & GF_TYPE_QUANT)
            quantiser_scale = gf_mpeg12_quantiser_scales[header.q_scale_type][gf_bits_take(bits, 5)];
        if (!type || !quantiser_scale || (header.concealment_motion_vectors && !skip_concealment_vector(c, bits)))
            return false;
        const int field_blocks = field_picture ? GF_MB_BLOCKS : field_dct * (chroma_422 ? GF_MB_BLOCKS : 4);
        r->mark++; /* past the header's */
        if (!read_blocks(c, r, bits, predictors, quantiser_scale, field_blocks, &values))
            return false;
        const ptrdiff_t stride = 2 * mb_width, at = (2 << field_picture) * y * stride + 2 * x;
        if (field_picture)
            store_samples(planes, at, stride, &values, chroma_422, true, false);
        else
            store_samples(planes, at, stride, &values, chroma_422, false, field_dct);
        c->macroblocks++;
        c->quantiser_sum += quantiser_scale;

        slice->position = bits->position;
        if (++slice->end == count)
            return true;
        if (++x == mb_width) {
            x = 0;
            y++;
        }
        const int increment = gf_read_increment(bits, &c->tables);
        if (increment != 1)
            return !increment && gf_at_slice_end(bits);
    }
}

enum { MB_MARKS = 1 + 2 * 6, MAX_COLUMNS = GF_MAX_DIMENSION / 16 };
enum { QUANT_HEADER_BITS = 8 }; /* an increment of 1, the longer macroblock_type and a quantiser_scale_code */

/* The DCs of a row of 4:2:0 macroblocks, as they lie in the image. */
typedef struct {
    int16_t luma[2][2 * MAX_COLUMNS], chroma[2][MAX_COLUMNS];
} row_values;

/* Past an implausible DC the values may wrap. */
GF_INLINE void read_marked_dcs(const gf_dc_context *c, const uint32_t *marks, int mb_width, row_values *restrict row)
{
    const uint8_t *data = c->stream->data;
    const unsigned step = 8u >> c->stream->header.intra_dc_precision;
    unsigned predictors[3] = {GF_DC_RESET, GF_DC_RESET, GF_DC_RESET};
    for (ptrdiff_t x = 0; x < mb_width; x++, marks += MB_MARKS)
#pragma GCC unroll 6
        for (int block = 0; block < 6; block++) {
            const int chroma = block >> 2;
            const uint32_t start = marks[2 * block];
            const uint64_t window = gf_bits_at(data, start).window;
            const unsigned code = (unsigned)(window >> (start - marks[2 * block + 1]) % 64);
            unsigned *predictor = &predictors[chroma + (chroma & block)];
            *predictor += (code + c->dc_offsets[chroma][window >> (64 - GF_DC_INDEX_BITS)]) * step;
            *(chroma ? &row->chroma[block & 1][x] : &row->luma[block / 2][2 * x + block % 2]) = (int16_t)*predictor;
        }
}

GF_INLINE bool are_plausible(const row_values *row, int mb_width)
{
    int16_t least = GF_DC_RESET, most = GF_DC_RESET;
    for (int i = 0; i < 2; i++)
        for (int x = 0; x < mb_width; x++) {
            const int16_t dcs[3] = {row->luma[i][x], row->luma[i][mb_width + x], row->chroma[i][x]};
            for (int k = 0; k < 3; k++) {
                least = dcs[k] < least ? dcs[k] : least;
                most = dcs[k] > most ? dcs[k] : most;
            }
        }
    return gf_is_plausible_dc(least) && gf_is_plausible_dc(most);
}

/* Turns the luma DCs of macroblock `x`, which has a field DCT, into the means of its upper and lower halves. */
GF_INLINE bool weave_fields(const gf_dc_context *c, block_reader *r, int x, int quantiser_scale, row_values *row)
{
    block_values values;
    for (int block = 0; block < 4; block++) {
        const uint32_t *marks = r->marks.positions + MB_MARKS * x + 2 * block;
        gf_bits bits = {.data = c->stream->data, .position = marks[1]};
        values.dc[block] = row->luma[block / 2][2 * x + block % 2];
        if (!read_slope(c, r, &bits, marks[2], false, quantiser_scale, &values.slope[block]))
            return false;
    }
    for (int y = 0; y < 2; y++)
        for (int i = 0; i < 2; i++)
            row->luma[y][2 * x + i] = (int16_t)column_value(&values, i, true, false, true, y);
    return true;
}

GF_INLINE void store_row(const gf_dc_context *c, const row_values *restrict row, int y, int mb_width)
{
    const ptrdiff_t stride = 2 * mb_width;
    for (int i = 0; i < 2; i++) {
        uint8_t *restrict luma = c->planes[0] + (2 * y + i) * stride;
        uint8_t *restrict chroma = c->planes[1 + i] + 2 * y * stride;
        for (int x = 0; x < stride; x++)
            luma[x] = to_sample(row->luma[i][x]);
        for (int x = 0; x < mb_width; x++)
            chroma[2 * x] = chroma[2 * x + 1] = to_sample(row->chroma[i][x]);
        memcpy(chroma + stride, chroma, (size_t)stride);
    }
}

/* Reads a slice that is a whole row of a 4:2:0 frame picture from its marks, where no block waits for the one before.
 * False, with nothing stored, for any other slice or for one with damage. */
GF_INLINE bool read_marked_row(gf_dc_context *c, block_reader *r, gf_mpeg12_slice *slice, int mb_width)
{
    const gf_mpeg12_stream *stream = c->stream;
    const gf_mpeg12_header *header = &stream->header;
    const uint32_t *marks = r->marks.positions;
    if (header->structure != GF_BOTH_FIELDS || stream->sequence.chroma_format != GF_CHROMA_420 ||
        r->marks.count != (size_t)(MB_MARKS * mb_width) || marks[0] - slice->position > QUANT_HEADER_BITS + 1)
        return false;
    const gf_bits end = gf_bits_at(stream->data, marks[r->marks.count - 1]);
    row_values row;
    read_marked_dcs(c, marks, mb_width, &row);
    if (!gf_at_slice_end(&end) || !are_plausible(&row, mb_width))
        return false;
    int quantiser_scale = slice->quantiser_scale, sum = 0;
    size_t position = slice->position;
    for (int x = 0; x < mb_width; x++, marks += MB_MARKS) {
        const bool quant = marks[0] - position >= QUANT_HEADER_BITS;
        if (quant || !header->frame_pred_frame_dct) {
            gf_bits bits = gf_bits_at(stream->data, position + 2 + quant);
            const bool field_dct = gf_bits_take(&bits, !header->frame_pred_frame_dct);
            if (quant)
                quantiser_scale = gf_mpeg12_quantiser_scales[header->q_scale_type][gf_bits_take(&bits, 5)];
            if (field_dct && !weave_fields(c, r, x, quantiser_scale, &row))
                return false;
        }
        if (!quantiser_scale)
            return false;
        sum += quantiser_scale;
        position = marks[MB_MARKS - 1];
    }
    store_row(c, &row, slice->row, mb_width);
    c->macroblocks += mb_width;
    c->quantiser_sum += sum;
    r->lookups += 6 * mb_width;
    slice->position = position;
    slice->end += mb_width;
    return true;
}

GF_INLINE bool read_slice(gf_dc_context *c, gf_mpeg12_slice *slice)
{
    const gf_mpeg12_stream *stream = c->stream;
    gf_bits bits = {.data = stream->data, .position = slice->position};
    const int mb_width = gf_mpeg12_mb_width(&stream->sequence), rows = gf_mpeg12_rows(stream);
    if (!gf_begin_macroblocks(&bits, &c->tables, slice, mb_width, rows))
        return true;
    block_reader r = {
        .table = &c->tables.coefficients[stream->header.intra_vlc_format],
        .mlut = c->mlut,
        .lookup_bits = (unsigned)c->lookup_bits,
        .mpeg2 = stream->sequence.mpeg2,
        .marks = gf_marks_of_row(c->marker, slice->row),
    };
    const bool whole =
        read_marked_row(c, &r, slice, mb_width) || read_macroblocks(c, &r, &bits, slice, mb_width * rows);
    c->lookups += r.lookups;
    return whole;
}

#endif
