#include "motion/kernels.h"

#include <stdlib.h>

static int sad(const uint8_t *block, ptrdiff_t block_stride, const uint8_t *other, ptrdiff_t stride)
{
    int sum = 0;
    for (int y = 0; y < 8; y++, block += block_stride, other += stride)
#pragma GCC unroll 1 /* or the compiler does not see a SAD in it */
        for (int x = 0; x < 8; x++)
            sum += abs(block[x] - other[x]);
    return sum;
}

static void sad_four(int32_t sads[4], const uint8_t *block, const uint8_t *reference, const int32_t offsets[4],
                     ptrdiff_t stride)
{
    for (int i = 0; i < 4; i++)
        sads[i] = sad(block, stride, reference + offsets[i], stride);
}

static int window(uint16_t sads[GF_WINDOW_POSITIONS], const uint8_t *block, ptrdiff_t block_stride,
                  const uint8_t *corner, ptrdiff_t stride, const uint16_t penalties[GF_WINDOW_POSITIONS])
{
    int best = 0;
    for (int i = 0; i < GF_WINDOW_POSITIONS; i++) {
        sads[i] =
            (uint16_t)sad(block, block_stride, corner + i / GF_WINDOW_ACROSS * stride + i % GF_WINDOW_ACROSS, stride);
        if (sads[i] + penalties[i] < sads[best] + penalties[best])
            best = i;
    }
    return best;
}

void gf_motion_kernels_init(gf_motion_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_motion_kernels){sad_four, window};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_motion_kernels_init_avx2(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_motion_kernels_init_neon(kernels);
#endif
    (void)cpu_flags;
}
