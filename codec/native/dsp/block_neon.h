/* What the NEON kernels for macroblocks and for their quadrants share. A register holds a row, so its low half belongs
 * to the left quadrant. */
#ifndef GF_DSP_BLOCK_NEON_H
#define GF_DSP_BLOCK_NEON_H

#include "dsp/block.h"
#include "dsp/vector_neon.h"

GF_INLINE uint8x16_t gf_predicted_row(gf_areas from, ptrdiff_t stride, int y)
{
    return vrhaddq_u8(vld1q_u8(from.a + y * stride), vld1q_u8(from.b + y * stride));
}

/* a - b, held to `most` in size. */
GF_INLINE int8x16_t gf_held_difference(uint8x16_t a, uint8x16_t b, int8_t most)
{
    const int8x16_t difference = vqsubq_s8(gf_centred(a), gf_centred(b));
    return vmaxq_s8(vminq_s8(difference, vdupq_n_s8(most)), vdupq_n_s8((int8_t)-most));
}

/* Sums of products by quadrant and column. Eight products of bytes that are at most 63 in size fit in a word. */
typedef struct {
    int16x8_t quadrants[4];
} gf_products;

GF_INLINE void gf_add_products(gf_products *sums, int y, int8x16_t a, int8x16_t b)
{
    int16x8_t *sides = sums->quadrants + y / 8 * 2;
    sides[0] = vmlal_s8(sides[0], vget_low_s8(a), vget_low_s8(b));
    sides[1] = vmlal_high_s8(sides[1], a, b);
}

GF_INLINE int32x4_t gf_quadrant_totals(const gf_products *sums)
{
    int32x4_t wide[4];
    for (int i = 0; i < 4; i++)
        wide[i] = vpaddlq_s16(sums->quadrants[i]);
    return gf_sum_each(wide);
}

/* Adds row `y` to xx, xy and yy of gf_gradients. */
GF_INLINE void gf_add_gradients(gf_products sums[3], int y, int8x16_t across, int8x16_t down)
{
    gf_add_products(sums, y, across, across);
    gf_add_products(sums + 1, y, across, down);
    gf_add_products(sums + 2, y, down, down);
}

/* Adds row `y` to ee, ex and ey of gf_correlation. */
GF_INLINE void gf_add_correlation(gf_products sums[3], int y, const uint8_t *block, uint8x16_t prediction,
                                  const gf_gradients *gradients)
{
    const int8x16_t error = gf_held_difference(vld1q_u8(block + 16 * y), prediction, 63);
    gf_add_products(sums, y, error, error);
    gf_add_products(sums + 1, y, error, vld1q_s8(gradients->x + 16 * y));
    gf_add_products(sums + 2, y, error, vld1q_s8(gradients->y + 16 * y));
}

#endif
