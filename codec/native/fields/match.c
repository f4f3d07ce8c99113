#include "fields/match.h"

#include "filter/classes.h"

static int sad(gf_window_pair pair, ptrdiff_t stride)
{
    int sum = 0;
    for (ptrdiff_t row = 0; row < GF_MATCH_ROWS * stride; row += stride)
#pragma GCC unroll 1
        for (int i = 0; i < 16; i++)
            sum += abs(pair.before[row + i] - pair.after[row + i]);
    return sum;
}

static uint16_t sad_moved(gf_window_pair pair, ptrdiff_t by, ptrdiff_t stride)
{
    return (uint16_t)sad((gf_window_pair){pair.before, pair.after + by}, stride);
}

static void cross(gf_cross *sads, gf_window_pair pair, ptrdiff_t stride)
{
    *sads = (gf_cross){sad_moved(pair, -1, stride), sad_moved(pair, 1, stride), sad_moved(pair, -stride, stride),
                       sad_moved(pair, stride, stride), sad_moved(pair, 0, stride)};
}

static int distance_from(gf_window_pair pair, const uint8_t *between, ptrdiff_t stride)
{
    int sum = 0;
    for (ptrdiff_t row = 0; row < GF_FIT_ROWS * stride; row += stride)
#pragma GCC unroll 1
        for (int i = 0; i < 16; i++)
            sum += abs(gf_mean(pair.before[row + i], pair.after[row + i]) -
                       gf_mean(between[row + i], between[row - stride + i]));
    return sum;
}

static int misfit(gf_window_pair own, gf_window_pair usual, const uint8_t *between, ptrdiff_t stride)
{
    return distance_from(own, between, stride) - distance_from(usual, between, stride);
}

void gf_match_kernels_init(gf_match_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_match_kernels){sad, cross, misfit};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_match_kernels_init_avx2(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_match_kernels_init_neon(kernels);
#endif
    (void)cpu_flags;
}
