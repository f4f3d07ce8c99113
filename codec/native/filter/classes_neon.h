/* How the NEON kernels of the deinterlacers class and weigh 16 samples, which are two groups. See kernels.h. */
#ifndef GF_FILTER_CLASSES_NEON_H
#define GF_FILTER_CLASSES_NEON_H

#include "dsp/vector_neon.h"
#include "filter/kernels.h"

/* The absolute differences, as gf_add_distances leaves them. */
GF_INLINE uint16x8_t distances(uint8x16_t a, uint8x16_t b) { return vpaddlq_u8(vabdq_u8(a, b)); }

GF_INLINE uint32x2_t by_group(uint16x8_t sums) { return vpaddl_u16(vget_low_u16(vpaddq_u16(sums, sums))); }

GF_INLINE int32x2_t float_bits(uint32x2_t value, uint32_t floor)
{
    return vreinterpret_s32_f32(vcvt_f32_u32(value + vdup_n_u32(floor)));
}

/* Each group's class, in all eight of its bytes. */
GF_INLINE uint8x16_t classes_of(uint32x2_t motion, uint32x2_t detail)
{
    detail = vmin_u32(detail, vdup_n_u32(GF_DETAIL_CAP));
    const int32x2_t ratio = float_bits(motion, GF_MOTION_FLOOR) - float_bits(detail, GF_DETAIL_FLOOR);
    const int32x2_t class = vsra_n_s32(vdup_n_s32(GF_MOTION_CLASSES / 2), ratio, 22);
    const uint8x8_t held =
        vreinterpret_u8_s32(vmin_s32(vmax_s32(class, vdup_n_s32(0)), vdup_n_s32(GF_MOTION_CLASSES - 1)));
    return vcombine_u8(vdup_lane_u8(held, 0), vdup_lane_u8(held, 4));
}

/* The weighted sum of `count` terms. A class's weights add up to 64, so samples can be centred on zero for the signed
 * multiplication, and the result moved back. */
GF_INLINE uint8x16_t weighted_sum(const uint8x16_t *terms, const int8_t weights[][GF_MOTION_CLASSES], int count,
                                  uint8x16_t classes)
{
    int16x8_t low = vdupq_n_s16(GF_FIELD_ROUNDING), high = low;
    for (int term = 0; term < count; term++) {
        const int8x16_t samples = gf_centred(terms[term]), weight = vqtbl1q_s8(vld1q_s8(weights[term]), classes);
        low = vmlal_s8(low, vget_low_s8(samples), vget_low_s8(weight));
        high = vmlal_high_s8(high, samples, weight);
    }
    return vreinterpretq_u8_s8(vqshrn_high_n_s16(vqshrn_n_s16(low, 6), high, 6)) ^ vdupq_n_u8(128);
}

#endif
