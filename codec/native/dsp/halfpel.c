#include "dsp/halfpel.h"

#include <stdbool.h>

GF_INLINE void predict(uint8_t *restrict to, const uint8_t *restrict from, ptrdiff_t stride, ptrdiff_t right,
                       ptrdiff_t down, int rows, bool average)
{
    for (int y = 0; y < rows; y++, to += stride, from += stride)
        for (int x = 0; x < 16; x++) {
            const int sample = (from[x] + from[x + right] + from[x + down] + from[x + right + down] + 2) >> 2;
            to[x] = (uint8_t)(average ? (to[x] + sample + 1) >> 1 : sample);
        }
}

GF_HALFPEL_KERNEL(put_16, 16, false)
GF_HALFPEL_KERNEL(put_8, 8, false)
GF_HALFPEL_KERNEL(put_4, 4, false)
GF_HALFPEL_KERNEL(average_16, 16, true)
GF_HALFPEL_KERNEL(average_8, 8, true)
GF_HALFPEL_KERNEL(average_4, 4, true)

void gf_halfpel_init(gf_halfpel_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_halfpel_kernels){{{put_16, put_8, put_4}, {average_16, average_8, average_4}}};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_halfpel_init_avx2(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_halfpel_init_neon(kernels);
#endif
    (void)cpu_flags;
}
