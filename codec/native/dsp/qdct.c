#include "dsp/qdct.h"

#include <math.h>

#include "dsp/matrix.h"

typedef int32_t lane;
#include "dsp/chen.h"

void gf_qdct_constants_init(gf_qdct_constants *constants, int quant, int bits)
{
    for (int k = 0; k < 8; k++) /* IEEE 754 fixes the result of sqrt */
        constants->cosines[k] = (int32_t)((1 << bits) * gf_cosine(k) / 2 / sqrt(2.0 * quant) + 0.5);
    constants->shift = 2 * bits - GF_QDCT_FRACTION_BITS;
}

static void qdct(int16_t steps[64], const int16_t differences[64], const gf_qdct_constants *constants)
{
    lane rows[8][8], column[8];
    for (int x = 0; x < 8; x++) {
        for (int y = 0; y < 8; y++)
            column[y] = differences[8 * y + x];
        chen(column, constants->cosines);
        for (int v = 0; v < 8; v++)
            rows[v][x] = column[v];
    }
    for (int v = 0; v < 8; v++) {
        chen(rows[v], constants->cosines);
        for (int u = 0; u < 8; u++)
            steps[8 * v + u] =
                (int16_t)(rows[v][u] < 0 ? -(-rows[v][u] >> constants->shift) : rows[v][u] >> constants->shift);
    }
}

gf_qdct_kernel *gf_qdct_for(unsigned cpu_flags)
{
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        return gf_qdct_avx2;
#endif
    (void)cpu_flags;
    return qdct;
}
