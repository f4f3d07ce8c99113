#include <stdbool.h>

#include "dsp/idct.h"
#include "dsp/vector_neon.h"

/* Sums wrap, which only unsigned lanes may do. */
GF_INLINE int32x4_t plus(int32x4_t a, int32x4_t b) { return (int32x4_t)((uint32x4_t)a + (uint32x4_t)b); }
GF_INLINE int32x4_t minus(int32x4_t a, int32x4_t b) { return (int32x4_t)((uint32x4_t)a - (uint32x4_t)b); }

/* Adds a weighted pair of frequencies, for the low or the high four transforms. */
GF_INLINE int32x4_t weigh(int32x4_t sum, const uint16x8_t pair[2], bool high, int16_t first, int16_t second)
{
    const int16x8_t a = vreinterpretq_s16_u16(pair[0]), b = vreinterpretq_s16_u16(pair[1]);
    return high ? vmlal_high_n_s16(vmlal_high_n_s16(sum, a, first), b, second)
                : vmlal_n_s16(vmlal_n_s16(sum, vget_low_s16(a), first), vget_low_s16(b), second);
}

/* Four transforms side by side. `in` holds the frequencies 0, 4, 2, 6, 1, 3, 5 and 7. */
GF_INLINE void transform(int32x4_t out[8], const uint16x8_t in[8], bool high, int32x4_t bias)
{
    const int32x4_t zero = vdupq_n_s32(0);
    const int32x4_t sum = weigh(bias, in, high, GF_COS4, GF_COS4);
    const int32x4_t difference = weigh(bias, in, high, GF_COS4, -GF_COS4);
    const int32x4_t outer = weigh(zero, in + 2, high, GF_COS2, GF_COS6);
    const int32x4_t inner = weigh(zero, in + 2, high, GF_COS6, -GF_COS2);
    const int32x4_t even[4] = {plus(sum, outer), plus(difference, inner), minus(difference, inner), minus(sum, outer)};
    const int32x4_t odd[4] = {
        weigh(weigh(zero, in + 4, high, GF_COS1, GF_COS3), in + 6, high, GF_COS5, GF_COS7),
        weigh(weigh(zero, in + 4, high, GF_COS3, -GF_COS7), in + 6, high, -GF_COS1, -GF_COS5),
        weigh(weigh(zero, in + 4, high, GF_COS5, -GF_COS1), in + 6, high, GF_COS7, GF_COS3),
        weigh(weigh(zero, in + 4, high, GF_COS7, -GF_COS5), in + 6, high, GF_COS3, -GF_COS1),
    };
    for (int i = 0; i < 4; i++) {
        out[i] = plus(even[i], odd[i]);
        out[7 - i] = minus(even[i], odd[i]);
    }
}

GF_INLINE void transform_rows(uint16x8_t r[8])
{
    /* A flat row is scaled by exactly 2^14, which is GF_COS4 + 1. */
    const uint16x8_t varies = r[1] | r[2] | r[3] | r[4] | r[5] | r[6] | r[7];
    const int16x8_t flat = vreinterpretq_s16_u16(r[0] & vceqzq_u16(varies));
    const int32x4_t bias = vdupq_n_s32(GF_IDCT_ROW_BIAS);
    int32x4_t low[8], high[8];
    transform(low, r, false, vaddw_s16(bias, vget_low_s16(flat)));
    transform(high, r, true, vaddw_high_s16(bias, flat));
    for (int x = 0; x < 8; x++)
        r[x] = vreinterpretq_u16_s16(
            vqshrn_high_n_s32(vqshrn_n_s32(low[x], GF_IDCT_ROW_SHIFT), high[x], GF_IDCT_ROW_SHIFT));
}

GF_INLINE void transform_columns(int16x8_t residual[8], const uint16x8_t r[8])
{
    int32x4_t low[8], high[8];
    transform(low, r, false, vdupq_n_s32(GF_IDCT_COLUMN_BIAS));
    transform(high, r, true, vdupq_n_s32(GF_IDCT_COLUMN_BIAS));
    for (int y = 0; y < 8; y++) {
        const int16x8_t tops = vuzp2q_s16(vreinterpretq_s16_s32(low[y]), vreinterpretq_s16_s32(high[y]));
        residual[y] = vshrq_n_s16(tops, GF_IDCT_COLUMN_SHIFT - 16);
    }
}

GF_INLINE void add_to_chroma(uint8_t *rows, ptrdiff_t stride, const int16x8_t residual[8], int plane)
{
    for (int y = 0; y < 8; y++, rows += stride) {
        uint8x8x2_t planes = vld2_u8(rows);
        planes.val[plane] = gf_add_residual(planes.val[plane], residual[y]);
        vst2_u8(rows, planes);
    }
}

static void add(uint8_t *rows, ptrdiff_t stride, int16_t block[64], gf_idct_columns columns)
{
    uint16x8_t r[8];
    int16x8_t residual[8];
    for (int i = 0; i < 4; i++) {
        const uint16x8x2_t pair = vld2q_u16((const uint16_t *)block + 16 * i);
        r[2 * i] = pair.val[0];
        r[2 * i + 1] = pair.val[1];
    }
    for (int i = 0; i < 8; i++)
        vst1q_s16(block + 8 * i, vdupq_n_s16(0));
    transform_rows(r);
    gf_transpose_words(r);
    transform_columns(residual, r);
    if (columns == GF_IDCT_CB) {
        add_to_chroma(rows, stride, residual, 0);
    } else if (columns == GF_IDCT_CR) {
        add_to_chroma(rows, stride, residual, 1);
    } else {
        rows += columns == GF_IDCT_RIGHT ? 8 : 0;
        for (int y = 0; y < 8; y++, rows += stride)
            vst1_u8(rows, gf_add_residual(vld1_u8(rows), residual[y]));
    }
}

static void add_flat(uint8_t *rows, ptrdiff_t stride, uint8_t level, gf_idct_columns columns)
{
    static const uint64_t covered[4][2] = {
        [GF_IDCT_LEFT] = {UINT64_MAX, 0},
        [GF_IDCT_RIGHT] = {0, UINT64_MAX},
        [GF_IDCT_CB] = {0x00ff00ff00ff00ff, 0x00ff00ff00ff00ff},
        [GF_IDCT_CR] = {0xff00ff00ff00ff00, 0xff00ff00ff00ff00},
    };
    const uint8x16_t gain = vdupq_n_u8(level) & vreinterpretq_u8_u64(vld1q_u64(covered[columns]));
    for (int y = 0; y < 8; y++, rows += stride)
        vst1q_u8(rows, vqaddq_u8(vld1q_u8(rows), gain));
}

void gf_idct_init_neon(gf_idct_kernels *kernels) { *kernels = (gf_idct_kernels){add, add_flat}; }
