/* Arithmetic and transposes that NEON kernels share. They use nothing beyond ARMv8.0-A. */
#ifndef GF_DSP_VECTOR_NEON_H
#define GF_DSP_VECTOR_NEON_H

#include <arm_neon.h>

#include "common/api.h"

/* The mean of bytes, rounded up, in which `a` counts `weight` of 64. */
GF_INLINE uint8x16_t gf_weighted_mean(uint8x16_t a, uint8x16_t b, int weight)
{
    const uint8x16_t of_a = vdupq_n_u8((uint8_t)weight), of_b = vdupq_n_u8((uint8_t)(64 - weight));
    const uint16x8_t low = vmlal_u8(vmull_u8(vget_low_u8(a), vget_low_u8(of_a)), vget_low_u8(b), vget_low_u8(of_b));
    const uint16x8_t high = vmlal_high_u8(vmull_high_u8(a, of_a), b, of_b);
    return vrshrn_high_n_u16(vrshrn_n_u16(low, 6), high, 6);
}

/* Adds the absolute differences of bytes: those of the first eight to lanes 0 to 3, and the rest to lanes 4 to 7. */
GF_INLINE uint16x8_t gf_add_distances(uint16x8_t sums, uint8x16_t a, uint8x16_t b)
{
    return vpadalq_u8(sums, vabdq_u8(a, b));
}

/* Samples less 128. */
GF_INLINE int8x16_t gf_centred(uint8x16_t samples) { return vreinterpretq_s8_u8(veorq_u8(samples, vdupq_n_u8(128))); }

/* Eight samples plus their residuals, clipped. */
GF_INLINE uint8x8_t gf_add_residual(uint8x8_t samples, int16x8_t residual)
{
    return vqmovun_s16(vreinterpretq_s16_u16(vaddw_u8(vreinterpretq_u16_s16(residual), samples)));
}

/* The sum of each vector's lanes. */
GF_INLINE int32x4_t gf_sum_each(const int32x4_t v[4])
{
    return vpaddq_s32(vpaddq_s32(v[0], v[1]), vpaddq_s32(v[2], v[3]));
}

/* The steps of a transpose. Each swaps the odd elements of `a` with the even ones of `b`, at one element size. */
GF_INLINE void gf_swap_16(uint16x8_t *a, uint16x8_t *b)
{
    const uint16x8_t x = *a, y = *b;
    *a = vtrn1q_u16(x, y);
    *b = vtrn2q_u16(x, y);
}

GF_INLINE void gf_swap_32(uint16x8_t *a, uint16x8_t *b)
{
    const uint32x4_t x = vreinterpretq_u32_u16(*a), y = vreinterpretq_u32_u16(*b);
    *a = vreinterpretq_u16_u32(vtrn1q_u32(x, y));
    *b = vreinterpretq_u16_u32(vtrn2q_u32(x, y));
}

GF_INLINE void gf_swap_64(uint16x8_t *a, uint16x8_t *b)
{
    const uint64x2_t x = vreinterpretq_u64_u16(*a), y = vreinterpretq_u64_u16(*b);
    *a = vreinterpretq_u16_u64(vtrn1q_u64(x, y));
    *b = vreinterpretq_u16_u64(vtrn2q_u64(x, y));
}

/* Transposes the 4x4 words of each half. */
GF_INLINE void gf_transpose_halves(uint16x8_t r[4])
{
    gf_swap_16(r, r + 1);
    gf_swap_16(r + 2, r + 3);
    gf_swap_32(r, r + 2);
    gf_swap_32(r + 1, r + 3);
}

/* Transposes 8x8 words. */
GF_INLINE void gf_transpose_words(uint16x8_t r[8])
{
    gf_transpose_halves(r);
    gf_transpose_halves(r + 4);
    for (int i = 0; i < 4; i++)
        gf_swap_64(r + i, r + i + 4);
}

#endif
