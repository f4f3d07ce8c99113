#include "dsp/block_neon.h"

static void predict(uint8_t *block, gf_areas from, ptrdiff_t stride)
{
    for (int y = 0; y < 16; y++)
        vst1q_u8(block + 16 * y, gf_predicted_row(from, stride, y));
}

static void predict_both(uint8_t *block, gf_areas first, gf_areas second, ptrdiff_t stride, int weight)
{
    for (int y = 0; y < 16; y++)
        vst1q_u8(block + 16 * y,
                 gf_weighted_mean(gf_predicted_row(second, stride, y), gf_predicted_row(first, stride, y), weight));
}

GF_INLINE int sad_of(const uint8_t *block, gf_areas from, ptrdiff_t stride, const uint8_t *other)
{
    uint16x8_t sums[2] = {0}; /* two, so that a row need not wait for the one before */
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++) {
        uint8x16_t prediction = gf_predicted_row(from, stride, y);
        if (other)
            prediction = vrhaddq_u8(prediction, vld1q_u8(other + 16 * y));
        sums[y & 1] = gf_add_distances(sums[y & 1], prediction, vld1q_u8(block + 16 * y));
    }
    return vaddvq_u16(vaddq_u16(sums[0], sums[1]));
}

static int sad(const uint8_t *block, gf_areas from, ptrdiff_t stride) { return sad_of(block, from, stride, NULL); }

__attribute__((nonnull)) static int sad_with(const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                             const uint8_t *other)
{
    return sad_of(block, from, stride, other);
}

/* The SSDs of the left and the right 8 columns. */
GF_INLINE int32x2_t ssd_of_sides(const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int rows)
{
    uint32x4_t left = vdupq_n_u32(0), right = left;
    for (int y = 0; y < rows; y++) {
        const uint8x16_t distance = vabdq_u8(vld1q_u8(a + y * a_stride), vld1q_u8(b + y * b_stride));
        left = vpadalq_u16(left, vmull_u8(vget_low_u8(distance), vget_low_u8(distance)));
        right = vpadalq_u16(right, vmull_high_u8(distance, distance));
    }
    const uint32x4_t pairs = vpaddq_u32(left, right);
    return vreinterpret_s32_u32(vget_low_u32(vpaddq_u32(pairs, pairs)));
}

static void ssd_pair(int32_t sides[2], const uint8_t *rows, const uint8_t *other)
{
    vst1_s32(sides, ssd_of_sides(rows, 16, other, 16, 8));
}

static void ssd(int32_t quadrants[4], const uint8_t *block, const uint8_t *other)
{
    vst1q_s32(quadrants,
              vcombine_s32(ssd_of_sides(block, 16, other, 16, 8), ssd_of_sides(block + 128, 16, other + 128, 16, 8)));
}

static void ssd_row(int32_t *out, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int count,
                    int rows)
{
    for (int i = 0; i < count; i++)
        out[i] = vaddv_s32(ssd_of_sides(a + 16 * i, a_stride, b + 16 * i, b_stride, rows));
}

GF_INLINE int total(const gf_products *sums) { return vaddvq_s32(gf_quadrant_totals(sums)); }

/* Half the difference, rounded away from zero: a comparison gives -1 where it holds. */
GF_INLINE int8x16_t slope(uint8x16_t before, uint8x16_t after)
{
    const int8x16_t difference = gf_held_difference(after, before, 126);
    return vhsubq_s8(difference, vreinterpretq_s8_u8(vcgtzq_s8(difference)));
}

static void gradients(gf_gradients *g, const uint8_t *block)
{
    const uint8x16_t left = {0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};
    const uint8x16_t right = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15};
    gf_products sums[3] = {0};
    uint8x16_t own = vld1q_u8(block), above = own;
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++) {
        const uint8x16_t below = y < 15 ? vld1q_u8(block + 16 * y + 16) : own;
        const int8x16_t across = slope(vqtbl1q_u8(own, left), vqtbl1q_u8(own, right)), down = slope(above, below);
        vst1q_s8(g->x + 16 * y, across);
        vst1q_s8(g->y + 16 * y, down);
        gf_add_gradients(sums, y, across, down);
        above = own;
        own = below;
    }
    g->xx = total(sums);
    g->xy = total(sums + 1);
    g->yy = total(sums + 2);
}

static gf_correlation correlate(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *g)
{
    gf_products sums[3] = {0};
#pragma GCC unroll 16
    for (int y = 0; y < 16; y++) {
        uint8x16_t row = gf_predicted_row(from, stride, y);
        if (other)
            row = gf_weighted_mean(row, vld1q_u8(other + 16 * y), weight);
        vst1q_u8(prediction + 16 * y, row);
        gf_add_correlation(sums, y, block, row, g);
    }
    return (gf_correlation){total(sums + 1), total(sums + 2), total(sums), total(sums)};
}

static int activity(const uint8_t *block)
{
    uint16x8_t distances = vdupq_n_u16(0);
    for (const uint8_t *half = block; half < block + 256; half += 128) {
        uint16x8_t sums = vdupq_n_u16(0);
        for (int y = 0; y < 8; y++)
            sums = vpadalq_u8(sums, vld1q_u8(half + 16 * y));
        sums = vpaddq_u16(sums, sums);
        const uint8x8_t sides = vrshrn_n_u16(vpaddq_u16(sums, sums), 6);
        const uint8x16_t means = vcombine_u8(vdup_lane_u8(sides, 0), vdup_lane_u8(sides, 1));
        for (int y = 0; y < 8; y++)
            distances = gf_add_distances(distances, vld1q_u8(half + 16 * y), means);
    }
    return vaddvq_u16(distances);
}

/* The portable `load` and `store` already compile to whole vectors. */
void gf_block_dsp_init_neon(gf_block_dsp *dsp)
{
    dsp->predict = predict;
    dsp->predict_both = predict_both;
    dsp->sad = sad;
    dsp->sad_with = sad_with;
    dsp->ssd = ssd;
    dsp->ssd_pair = ssd_pair;
    dsp->gradients = gradients;
    dsp->correlate = correlate;
    dsp->activity = activity;
    dsp->ssd_row = ssd_row;
}
