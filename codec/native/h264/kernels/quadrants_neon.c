#include "dsp/block_neon.h"
#include "h264/kernels/dsp.h"

GF_INLINE uint8x16_t split_row(const gf_areas from[4], ptrdiff_t stride, int y)
{
    const gf_areas left = from[y / 8 * 2], right = from[y / 8 * 2 + 1];
    const ptrdiff_t at = y * stride;
    return vcombine_u8(vrhadd_u8(vld1_u8(left.a + at), vld1_u8(left.b + at)),
                       vrhadd_u8(vld1_u8(right.a + at + 8), vld1_u8(right.b + at + 8)));
}

static void predict_quadrants(uint8_t *block, const gf_areas areas[4], ptrdiff_t stride, int weight)
{
    const gf_areas from[4] = {areas[0], areas[1], areas[2], areas[3]};
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++) {
        const uint8x16_t own = split_row(from, stride, y);
        vst1q_u8(block + 16 * y, weight < 64 ? gf_weighted_mean(own, vld1q_u8(block + 16 * y), weight) : own);
    }
}

static void sad_quadrants(int32_t sads[4], const uint8_t *block, const uint8_t *area, ptrdiff_t stride)
{
    uint16x8_t sums[2] = {0};
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++)
        sums[y / 8] = gf_add_distances(sums[y / 8], vld1q_u8(area + y * stride), vld1q_u8(block + 16 * y));
    vst1q_s32(sads, vreinterpretq_s32_u32(vpaddlq_u16(vpaddq_u16(sums[0], sums[1]))));
}

GF_INLINE void store_products(gf_h264_quadrant_sums *sums, const gf_products products[3])
{
    for (int i = 0; i < 3; i++)
        vst1q_s32(sums->of[i], gf_quadrant_totals(products + i));
}

static void gradient_quadrants(gf_h264_quadrant_sums *sums, const gf_gradients *gradients)
{
    gf_products products[3] = {0};
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++)
        gf_add_gradients(products, y, vld1q_s8(gradients->x + 16 * y), vld1q_s8(gradients->y + 16 * y));
    store_products(sums, products);
}

static void correlate_quadrants(gf_h264_quadrant_sums *sums, const uint8_t *block, const gf_areas from[4],
                                ptrdiff_t stride, const uint8_t *other, int weight, const gf_gradients *gradients)
{
    gf_products products[3] = {0};
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++) {
        uint8x16_t row = split_row(from, stride, y);
        if (other)
            row = gf_weighted_mean(row, vld1q_u8(other + 16 * y), weight);
        gf_add_correlation(products, y, block, row, gradients);
    }
    store_products(sums, products);
}

void gf_h264_quadrants_init_neon(gf_h264_dsp *dsp)
{
    dsp->predict_quadrants = predict_quadrants;
    dsp->sad_quadrants = sad_quadrants;
    dsp->gradient_quadrants = gradient_quadrants;
    dsp->correlate_quadrants = correlate_quadrants;
}
