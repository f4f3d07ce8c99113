#include "dsp/vector_neon.h"
#include "h264/kernels/dsp.h"

/* The six-tap sums of 16 samples whose taps lie `step` apart. */
GF_INLINE void six_taps(int16x8_t sums[2], const uint8_t *p, ptrdiff_t step)
{
    uint16x8_t pairs[2][3]; /* by half, and distance from the middle */
    for (int i = 0; i < 3; i++) {
        const uint8x16_t a = vld1q_u8(p - i * step), b = vld1q_u8(p + (i + 1) * step);
        pairs[0][i] = vaddl_u8(vget_low_u8(a), vget_low_u8(b));
        pairs[1][i] = vaddl_high_u8(a, b);
    }
    for (int half = 0; half < 2; half++)
        sums[half] =
            vreinterpretq_s16_u16(vmlsq_n_u16(vmlaq_n_u16(pairs[half][2], pairs[half][0], 20), pairs[half][1], 5));
}

GF_INLINE uint8x16_t half_samples(const int16x8_t sums[2])
{
    return vcombine_u8(vqrshrun_n_s16(sums[0], 5), vqrshrun_n_s16(sums[1], 5));
}

/* (a - 5b + 20c) >> 4 in words, as (((a - b) >> 2) - b + c >> 2) + c. A halving add keeps the one sum that can pass
 * 16 bits. */
GF_INLINE int16x8_t second_pass(const int16_t *d)
{
    const int16x8_t a = vld1q_s16(d - 2) + vld1q_s16(d + 3);
    const int16x8_t b = vld1q_s16(d - 1) + vld1q_s16(d + 2);
    const int16x8_t c = vld1q_s16(d) + vld1q_s16(d + 1);
    return vsraq_n_s16(c, vhaddq_s16(vshrq_n_s16(a - b, 2), c - b), 1);
}

static void interpolate(uint8_t *full, ptrdiff_t stride, ptrdiff_t plane_size, int width, int16_t *scratch)
{
    int16_t *down = scratch + 16;
    int16x8_t sums[2];
    for (int x = -16; x < width + 16; x += 16) {
        six_taps(sums, full + x, stride);
        vst1q_s16(down + x, sums[0]);
        vst1q_s16(down + x + 8, sums[1]);
        if (x >= 0 && x < width)
            vst1q_u8(full + 2 * plane_size + x, half_samples(sums));
    }
    for (int x = 0; x < width; x += 16) {
        six_taps(sums, full + x, 1);
        vst1q_u8(full + plane_size + x, half_samples(sums));
        const uint8x8_t left = vqrshrun_n_s16(second_pass(down + x), 6);
        vst1q_u8(full + 3 * plane_size + x, vcombine_u8(left, vqrshrun_n_s16(second_pass(down + x + 8), 6)));
    }
}

static void predict_chroma(uint8_t *chroma, const uint8_t *from, ptrdiff_t stride, int x, int y, int weight)
{
    const uint8x16_t shares[4] = {vdupq_n_u8((uint8_t)((8 - x) * (8 - y))), vdupq_n_u8((uint8_t)(x * (8 - y))),
                                  vdupq_n_u8((uint8_t)((8 - x) * y)), vdupq_n_u8((uint8_t)(x * y))};
    uint8x16_t corners[4] = {vld1q_u8(from), vld1q_u8(from + 2)};
    for (int row = 0; row < 8; row++, chroma += 16) {
        from += stride;
        corners[2] = vld1q_u8(from);
        corners[3] = vld1q_u8(from + 2);
        uint16x8_t low = vmull_u8(vget_low_u8(corners[0]), vget_low_u8(shares[0]));
        uint16x8_t high = vmull_high_u8(corners[0], shares[0]);
        for (int i = 1; i < 4; i++) {
            low = vmlal_u8(low, vget_low_u8(corners[i]), vget_low_u8(shares[i]));
            high = vmlal_high_u8(high, corners[i], shares[i]);
        }
        const uint8x16_t value = vrshrn_high_n_u16(vrshrn_n_u16(low, 6), high, 6);
        vst1q_u8(chroma, weight < 64 ? gf_weighted_mean(value, vld1q_u8(chroma), weight) : value);
        corners[0] = corners[2];
        corners[1] = corners[3];
    }
}

void gf_h264_interpolate_init_neon(gf_h264_dsp *dsp)
{
    dsp->interpolate = interpolate;
    dsp->predict_chroma = predict_chroma;
}
