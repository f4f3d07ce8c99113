#include "dsp/halve.h"

#include "common/api.h"

GF_INLINE void halve(uint8_t *restrict to, const uint8_t *restrict from, ptrdiff_t stride, int count, int bias,
                     int step)
{
    for (int x = 0; x < count; x += step)
        for (int plane = 0; plane < step; plane++) {
            const uint8_t *corner = from + 2 * x + plane;
            to[x + plane] = (uint8_t)((corner[0] + corner[step] + corner[stride] + corner[stride + step] + bias) >> 2);
        }
}

static void luma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    halve(to, from, stride, count, bias, 1);
}

static void chroma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    halve(to, from, stride, count, bias, 2);
}

void gf_halve_init(gf_halve_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_halve_kernels){luma, chroma};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_halve_init_avx2(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_halve_init_neon(kernels);
#endif
    (void)cpu_flags;
}
