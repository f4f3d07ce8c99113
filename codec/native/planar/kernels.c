#include "planar/kernels_body.h"

void gf_planar_kernels_init(gf_planar_kernels *kernels, unsigned cpu_flags)
{
    *kernels = KERNELS;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_planar_kernels_init_avx2(kernels);
#endif
    (void)cpu_flags;
}
