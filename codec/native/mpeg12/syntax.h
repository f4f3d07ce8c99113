/* The macroblock syntax that the decoder and the DC reader share (H.262 6.2.5, 6.2.6). Unless it says otherwise, a
 * function takes its bits from the window as it is. */
#ifndef GF_MPEG12_SYNTAX_H
#define GF_MPEG12_SYNTAX_H

#include "common/bitreader.h"
#include "mpeg12/stream.h"
#include "mpeg12/tables.h"

GF_INLINE gf_vlc gf_read_vlc(gf_bits *bits, const gf_vlc *table, unsigned index_bits)
{
    const gf_vlc code = table[gf_bits_peek(bits, index_bits)];
    gf_bits_skip(bits, code.length);
    return code;
}

/* macroblock_address_increment, or 0 where there is none. Refills, and leaves 46 bits or more. */
GF_INLINE int gf_read_increment(gf_bits *bits, const gf_mpeg12_tables *tables)
{
    gf_bits_refill(bits);
    if (GF_LIKELY(gf_bits_peek(bits, 1))) {
        gf_bits_skip(bits, 1);
        return 1;
    }
    for (int escaped = 0; escaped < GF_MAX_DIMENSION * GF_MAX_DIMENSION / 256; gf_bits_refill(bits)) {
        const gf_vlc code = gf_read_vlc(bits, tables->increment, GF_INCREMENT_BITS);
        if (code.value < GF_INCREMENT_ESCAPE)
            return code.length ? escaped + code.value : 0;
        escaped += code.value == GF_INCREMENT_ESCAPE ? 33 : 0;
    }
    return 0;
}

/* Reads where a slice's first macroblock lies. False if that is not in the picture. */
GF_INLINE bool gf_begin_macroblocks(gf_bits *bits, const gf_mpeg12_tables *tables, gf_mpeg12_slice *slice, int mb_width,
                                    int rows)
{
    const int increment = gf_read_increment(bits, tables), first = slice->row * mb_width + increment - 1;
    if (!increment || first >= mb_width * rows)
        return false;
    slice->first = slice->end = first;
    return true;
}

/* Where no increment follows, only the zeros of a start code are no damage. */
GF_INLINE bool gf_at_slice_end(const gf_bits *bits) { return !gf_bits_peek(bits, 23); }

/* One component of a vector (7.6.3.1), 25 bits at most. Sets `damaged` at a bad code. */
GF_INLINE int gf_read_motion(gf_bits *bits, const gf_mpeg12_tables *tables, unsigned r_size, int prediction,
                             bool *damaged)
{
    const gf_vlc code = gf_read_vlc(bits, tables->motion, GF_MOTION_BITS);
    *damaged |= !code.length;
    const int sign = code.value >> 7, size = (code.value ^ sign) - sign;
    const unsigned residual_bits = r_size & -(unsigned)(size != 0);
    const int delta = (int)(((unsigned)(size - 1) << residual_bits) + gf_bits_take(bits, residual_bits) + 1);
    return gf_sign_extend((uint32_t)(prediction + (delta ^ sign) - sign), 5 + r_size);
}

/* The difference of an intra DC from its prediction (7.2.1), 21 bits at most. */
GF_INLINE int gf_read_dc_difference(gf_bits *bits, const gf_mpeg12_tables *tables, bool chroma)
{
    const unsigned size = (unsigned)gf_read_vlc(bits, tables->dc_size[chroma], GF_DC_SIZE_BITS).value;
    const int negative = (int)gf_bits_peek(bits, 1) - 1;
    return (int)gf_bits_take(bits, size) - (((1 << size) - 1) & negative);
}

/* A DC is kept at 8 times the block's mean. A little past the valid range is let through, for careless encoders. */
enum { GF_DC_RESET = 1024 };
GF_INLINE bool gf_is_plausible_dc(int dc) { return dc >= -256 && dc < 2048 + 256; }

typedef struct {
    int advance; /* run + 1, GF_END_OF_BLOCK or GF_NO_CODE */
    int level;
} gf_symbol;

/* Any coefficient code but the short first one of a non-intra block. Refills. */
GF_INLINE gf_symbol gf_read_symbol(gf_bits *bits, const gf_coefficient_table *table, bool mpeg2)
{
    gf_bits_refill(bits);
    gf_run_level code = table->short_codes[gf_bits_peek(bits, GF_SHORT_BITS)];
    if (code.advance == GF_LONG_CODE)
        code = table->long_codes[gf_bits_peek(bits, GF_LONG_BITS)];
    gf_bits_skip(bits, code.length);
    if (code.advance != GF_ESCAPE)
        return (gf_symbol){code.advance, code.level};

    const int run = (int)gf_bits_take(bits, 6);
    int level = mpeg2 ? gf_sign_extend(gf_bits_take(bits, 12), 12) : gf_sign_extend(gf_bits_take(bits, 8), 8);
    if (!mpeg2 && !(level & 127))
        level = (int)gf_bits_take(bits, 8) + 2 * level;
    return (gf_symbol){level ? run + 1 : GF_NO_CODE, level};
}

#endif
