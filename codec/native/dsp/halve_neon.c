#include <arm_neon.h>

#include "common/api.h"
#include "dsp/halve.h"

GF_INLINE uint8x8_t means(uint8x16_t upper, uint8x16_t lower, int bias)
{
    return vshrn_n_u16(vpadalq_u8(vpaddlq_u8(upper), lower) + vdupq_n_u16((uint16_t)bias), 2);
}

static void luma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    for (int x = 0; x < count; x += 16, from += 32)
        vst1q_u8(to + x, vcombine_u8(means(vld1q_u8(from), vld1q_u8(from + stride), bias),
                                     means(vld1q_u8(from + 16), vld1q_u8(from + stride + 16), bias)));
}

static void chroma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    for (int x = 0; x < count; x += 16, from += 32) {
        const uint8x16x2_t upper = vld2q_u8(from), lower = vld2q_u8(from + stride);
        const uint8x8x2_t planes = {{means(upper.val[0], lower.val[0], bias), means(upper.val[1], lower.val[1], bias)}};
        vst2_u8(to + x, planes);
    }
}

void gf_halve_init_neon(gf_halve_kernels *kernels) { *kernels = (gf_halve_kernels){luma, chroma}; }
