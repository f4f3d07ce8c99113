/* Reads a macroblock's coefficients and adds their transform (H.262 7.2 to 7.5). Part of slice_body.h. */
#ifndef GF_MPEG12_BLOCKS_H
#define GF_MPEG12_BLOCKS_H

#include <stdlib.h>

#include "mpeg12/macroblock.h"
#include "mpeg12/syntax.h"

/* A tally holds a count of coefficients above the sum of their magnitudes, so that one addition keeps both. */
enum { TALLY_SHIFT = 21, TALLY_ONE = 1 << TALLY_SHIFT, DAMAGED_BLOCK = -1 };
enum { CODES_PER_REFILL = GF_BITS_PER_REFILL / GF_SHORT_BITS, LARGEST = 2047 };

/* A magnitude before saturation (7.4.2; MPEG-1 makes it odd). `doubled` is 2 * |level|, plus 1 if not intra. */
GF_INLINE unsigned dequantise(unsigned doubled, unsigned step, bool mpeg2)
{
    const unsigned magnitude = doubled * step >> 5;
    return mpeg2 || !magnitude ? magnitude : (magnitude - 1) | 1;
}

/* Reads the codes of Table B-14 up to the end of block, and returns the tally of what it read, or DAMAGED_BLOCK. */
GF_INLINE int read_coefficients(gf_bits *bits, int16_t *block, const gf_coefficient_table *table,
                                const gf_scan_step *scan, unsigned quantiser_scale, bool intra, bool mpeg2)
{
    ptrdiff_t i = intra ? 0 : -1;
    int tally = 0;
    gf_bits_refill(bits);
    size_t index = gf_bits_peek(bits, GF_SHORT_BITS);
    if (!intra)
        index += index & 1 << (GF_SHORT_BITS - 1);
    for (;;) {
        const gf_run_level *code;
#pragma GCC unroll 8
        for (int n = 0; n < CODES_PER_REFILL; n++) {
            code = &table->short_codes[index];
            i += code->advance;
            if (i > 63)
                goto no_short_code;
            const unsigned magnitude = dequantise(code->doubled + !intra, scan[i].weight * quantiser_scale, mpeg2);
            if (GF_UNLIKELY(magnitude > LARGEST))
                goto no_short_code;
            const int sign = code->level >> 7;
            gf_bits_skip(bits, code->length);
            block[scan[i].position] = (int16_t)(((int)magnitude ^ sign) - sign);
            tally += (int)magnitude + TALLY_ONE;
            if (n == CODES_PER_REFILL - 1)
                gf_bits_refill(bits);
            /* The end is hard to predict, and shows sooner in the bits than in the table. */
            if (gf_bits_peek(bits, 2) == 2) {
                gf_bits_skip(bits, 2);
                return tally;
            }
            index = gf_bits_peek(bits, GF_SHORT_BITS);
        }
        continue;

    no_short_code:
        if (code->advance == GF_END_OF_BLOCK) {
            gf_bits_skip(bits, code->length);
            return tally;
        }
        i -= code->advance;
        gf_symbol symbol = {1, code->level};
        if (index >> GF_SHORT_BITS)
            gf_bits_skip(bits, code->length);
        else
            symbol = gf_read_symbol(bits, table, mpeg2);
        i += symbol.advance;
        if (i > 63)
            return DAMAGED_BLOCK;
        const unsigned doubled = 2 * (unsigned)abs(symbol.level) + !intra;
        const int magnitude =
            gf_min((int)dequantise(doubled, scan[i].weight * quantiser_scale, mpeg2), LARGEST + (symbol.level < 0));
        block[scan[i].position] = (int16_t)(symbol.level < 0 ? -magnitude : magnitude);
        tally += magnitude + TALLY_ONE;
        gf_bits_refill(bits);
        index = gf_bits_peek(bits, GF_SHORT_BITS);
    }
}

/* Reads an MPEG-2 intra block's levels as they are, up to the end of block. False at damage. */
GF_INLINE bool read_levels(gf_bits *bits, int16_t *block, const gf_coefficient_table *table, const gf_scan_step *scan)
{
    const gf_run_level *codes = table->short_codes;
    for (size_t i = 0;;) {
        gf_bits_refill(bits);
        int n = 0;
#pragma GCC unroll 8
        for (; n < CODES_PER_REFILL; n++) {
            const gf_run_level *code = &codes[bits->window >> (64 - GF_SHORT_BITS)];
            if (code->advance == GF_END_OF_BLOCK) {
                gf_bits_skip(bits, code->length);
                return true;
            }
            if (GF_UNLIKELY(i + code->advance > 63))
                break;
            i += code->advance;
            gf_bits_skip(bits, code->length);
            block[scan[i].position] = code->level;
        }
        if (n == CODES_PER_REFILL)
            continue;
        const gf_symbol symbol = gf_read_symbol(bits, table, true);
        if ((i += (size_t)symbol.advance) > 63)
            return false;
        block[scan[i].position] = (int16_t)symbol.level;
    }
}

/* Dequantises all of those at once, which is quicker where there are many, and returns their tally. The compiler makes
 * vectors of this, as no value passes 16 bits. */
GF_INLINE int dequantise_levels(int16_t *restrict block, const uint16_t *restrict weights, uint16_t quantiser_scale)
{
    int sum = 0;
    uint16_t count = 0;
    for (int i = 0; i < 64; i++) {
        const int16_t level = block[i], sign = level >> 15;
        const uint16_t size = (uint16_t)((level ^ sign) - sign), step = weights[i] * quantiser_scale;
        const uint16_t high = (uint16_t)((uint32_t)size * step >> 16), low = (uint16_t)((uint32_t)size * step);
        const uint16_t exact = (uint16_t)(low >> 4 | -(high != 0)), most = (uint16_t)(LARGEST - sign);
        const uint16_t magnitude = exact < most ? exact : most;
        block[i] = (int16_t)((magnitude ^ sign) - sign);
        sum += magnitude;
        count += level != 0;
    }
    return sum + count * TALLY_ONE;
}

static __attribute__((noinline)) void keep_coefficients(const gf_slice_context *c, const gf_macroblock *mb, int block)
{
    int16_t *kept = c->coefficients[(mb->description - c->mbs) * GF_MB_BLOCKS + block];
#pragma GCC unroll 64
    for (int i = 0; i < 64; i++)
        kept[i] = c->block[gf_idct_position(i)];
}

/* Each block is transformed as soon as it is read: the transform then runs while the next block's codes wait for one
 * another. Returns the position after the blocks, or 0 at damage. */
GF_INLINE size_t decode_blocks(gf_slice_context *c, gf_macroblock *mb, size_t position, unsigned pattern,
                               bool field_dct, bool intra, bool mpeg2)
{
    const bool in_field = c->header.structure != GF_BOTH_FIELDS;
    const gf_planes *planes = &c->current[c->header.structure == GF_BOTTOM_FIELD];
    const ptrdiff_t stride = c->stride << in_field;
    const int chroma_rows = c->chroma_422 ? 16 : 8;
    uint8_t *const origins[2] = {planes->luma + 16 * (mb->y * stride + mb->x),
                                 planes->chroma + chroma_rows * mb->y * stride + 16 * mb->x};
    if (intra)
        for (int y = 0; y < 16; y++) {
            memset(origins[0] + y * stride, 0, 16);
            memset(origins[1] + (y & (chroma_rows - 1)) * stride, 0, 16);
        }
    const gf_coefficient_table *table = &c->tables.coefficients[intra && mpeg2 && c->header.intra_vlc_format];
    gf_bits bits = {.data = c->data, .position = position};
    int total = 0;
    mb->description->coded = (uint8_t)pattern;
    for (; pattern; pattern &= pattern - 1) {
        const int block = __builtin_ctz(pattern), chroma = block >> 2;
        int dc = 0;
        if (intra) {
            int *predictor = &mb->dc[chroma + (chroma & block)];
            gf_bits_refill(&bits);
            dc = *predictor += gf_read_dc_difference(&bits, &c->tables, chroma) * (8 >> c->header.intra_dc_precision);
        }
        const gf_scan_step *scan = c->scans[chroma][!intra];
        int tally = DAMAGED_BLOCK;
        if (!intra || !mpeg2)
            tally = read_coefficients(&bits, c->block, table, scan, (unsigned)mb->quantiser_scale, intra, mpeg2);
        else if (read_levels(&bits, c->block, table, scan))
            tally = dequantise_levels(c->block, c->intra_weights[chroma], (uint16_t)mb->quantiser_scale);
        if (intra)
            c->block[0] = (int16_t)dc;
        if (GF_UNLIKELY(tally == DAMAGED_BLOCK || !gf_is_plausible_dc(dc))) {
            memset(c->block, 0, sizeof c->block);
            return 0;
        }
        total += tally;
        if (GF_UNLIKELY(c->coefficients))
            keep_coefficients(c, mb, block);
        uint8_t *rows = origins[chroma] + c->layouts[field_dct][block].offset;
        const ptrdiff_t block_stride = c->layouts[field_dct][block].stride;
        const gf_idct_columns columns = (gf_idct_columns)(2 * chroma + (block & 1));
        if (intra && !(tally | (dc & ~(8 * 255)))) {
            c->block[0] = 0;
            c->idct.add_flat(rows, block_stride, (uint8_t)(dc >> 3), columns);
            continue;
        }
        if (mpeg2) /* mismatch control, 7.4.4 */
            c->block[63] ^= ~(tally + dc) & 1;
        c->idct.add(rows, block_stride, c->block, columns);
    }
    mb->description->nonzero = (uint16_t)(total >> TALLY_SHIFT);
    mb->description->magnitude = (uint16_t)gf_min(total & (TALLY_ONE - 1), UINT16_MAX);
    return bits.position;
}

static __attribute__((noinline)) size_t decode_intra_blocks(gf_slice_context *c, gf_macroblock *mb, size_t position,
                                                            bool field_dct)
{
    return c->mpeg2 ? decode_blocks(c, mb, position, c->chroma_422 ? 0xFF : 0x3F, field_dct, true, true)
                    : decode_blocks(c, mb, position, 0x3F, false, true, false);
}

static __attribute__((noinline)) size_t decode_inter_blocks(gf_slice_context *c, gf_macroblock *mb, size_t position,
                                                            unsigned pattern, bool field_dct)
{
    return c->mpeg2 ? decode_blocks(c, mb, position, pattern, field_dct, false, true)
                    : decode_blocks(c, mb, position, pattern, false, false, false);
}

#endif
