#include <arm_neon.h>
#include <stdbool.h>

#include "dsp/halfpel.h"

GF_INLINE void store(uint8_t *to, uint8x16_t samples, bool average)
{
    vst1q_u8(to, average ? vrhaddq_u8(samples, vld1q_u8(to)) : samples);
}

GF_INLINE uint16x8x2_t pair_sums(const uint8_t *row, ptrdiff_t right)
{
    const uint8x16_t a = vld1q_u8(row), b = vld1q_u8(row + right);
    return (uint16x8x2_t){{vaddl_u8(vget_low_u8(a), vget_low_u8(b)), vaddl_high_u8(a, b)}};
}

/* Whole, horizontal and vertical vectors share one path: a mispredicted branch costs more than a needless mean. */
GF_INLINE void predict(uint8_t *to, const uint8_t *from, ptrdiff_t stride, ptrdiff_t right, ptrdiff_t down, int rows,
                       bool average)
{
    if (right * down == 0) { /* one branch, where || would be two */
        for (int y = 0; y < rows; y++, to += stride, from += stride)
            store(to, vrhaddq_u8(vld1q_u8(from), vld1q_u8(from + right + down)), average);
        return;
    }
    uint16x8x2_t above = pair_sums(from, right);
    for (int y = 0; y < rows; y++, to += stride) {
        const uint16x8x2_t below = pair_sums(from + (y + 1) * stride, right);
        const uint8x8_t left = vrshrn_n_u16(above.val[0] + below.val[0], 2);
        store(to, vrshrn_high_n_u16(left, above.val[1] + below.val[1], 2), average);
        above = below;
    }
}

GF_HALFPEL_KERNEL(put_16, 16, false)
GF_HALFPEL_KERNEL(put_8, 8, false)
GF_HALFPEL_KERNEL(put_4, 4, false)
GF_HALFPEL_KERNEL(average_16, 16, true)
GF_HALFPEL_KERNEL(average_8, 8, true)
GF_HALFPEL_KERNEL(average_4, 4, true)

void gf_halfpel_init_neon(gf_halfpel_kernels *kernels)
{
    *kernels = (gf_halfpel_kernels){{{put_16, put_8, put_4}, {average_16, average_8, average_4}}};
}
