#include "dsp/idct.h"

#include <string.h>

/* Eight transforms side by side, in[frequency][i] to out[sample][i]. Sums wrap, as they do in SIMD. */
GF_INLINE void transform(int32_t out[8][8], int16_t in[8][8], const int32_t bias[8], int shift)
{
    static const int16_t basis[4][8] = {
        {GF_COS4, GF_COS1, GF_COS2, GF_COS3, GF_COS4, GF_COS5, GF_COS6, GF_COS7},
        {GF_COS4, GF_COS3, GF_COS6, -GF_COS7, -GF_COS4, -GF_COS1, -GF_COS2, -GF_COS5},
        {GF_COS4, GF_COS5, -GF_COS6, -GF_COS1, -GF_COS4, GF_COS7, GF_COS2, GF_COS3},
        {GF_COS4, GF_COS7, -GF_COS2, -GF_COS5, GF_COS4, GF_COS3, -GF_COS6, -GF_COS1},
    };
    for (int sample = 0; sample < 4; sample++)
        for (int i = 0; i < 8; i++) {
            uint32_t even = (uint32_t)bias[i], odd = 0;
            for (int k = 0; k < 8; k += 2) {
                even += (uint32_t)(basis[sample][k] * in[k][i]);
                odd += (uint32_t)(basis[sample][k + 1] * in[k + 1][i]);
            }
            out[sample][i] = (int32_t)(even + odd) >> shift;
            out[7 - sample][i] = (int32_t)(even - odd) >> shift;
        }
}

void gf_idct_residual(int16_t residual[64], const int16_t block[64])
{
    int16_t in[8][8];
    int32_t out[8][8], bias[8];
#pragma GCC unroll 64
    for (int i = 0; i < 64; i++)
        in[i & 7][i >> 3] = block[gf_idct_position(i)];
    for (int v = 0; v < 8; v++) {
        /* A flat row is scaled by exactly 2^14, which is GF_COS4 + 1. */
        const int varies = in[1][v] | in[2][v] | in[3][v] | in[4][v] | in[5][v] | in[6][v] | in[7][v];
        bias[v] = GF_IDCT_ROW_BIAS + (varies ? 0 : in[0][v]);
    }
    transform(out, in, bias, GF_IDCT_ROW_SHIFT);
    for (int v = 0; v < 8; v++) {
        bias[v] = GF_IDCT_COLUMN_BIAS;
        for (int x = 0; x < 8; x++)
            in[v][x] = (int16_t)gf_clamp(out[x][v], INT16_MIN, INT16_MAX);
    }
    transform(out, in, bias, GF_IDCT_COLUMN_SHIFT);
    for (int i = 0; i < 64; i++)
        residual[i] = (int16_t)out[i >> 3][i & 7];
}

GF_INLINE void add_residual(uint8_t *rows, ptrdiff_t stride, const int16_t residual[64], gf_idct_columns columns)
{
    const int step = columns >= GF_IDCT_CB ? 2 : 1;
    rows += columns == GF_IDCT_RIGHT ? 8 : columns == GF_IDCT_CR;
    for (int y = 0; y < 8; y++, rows += stride)
        for (int x = 0; x < 8; x++)
            rows[x * step] = (uint8_t)gf_clamp(rows[x * step] + residual[8 * y + x], 0, 255);
}

static void add(uint8_t *rows, ptrdiff_t stride, int16_t block[64], gf_idct_columns columns)
{
    int16_t residual[64];
    gf_idct_residual(residual, block);
    memset(block, 0, sizeof residual);
    add_residual(rows, stride, residual, columns);
}

static void add_flat(uint8_t *rows, ptrdiff_t stride, uint8_t level, gf_idct_columns columns)
{
    int16_t residual[64];
    for (int i = 0; i < 64; i++)
        residual[i] = level;
    add_residual(rows, stride, residual, columns);
}

void gf_idct_init(gf_idct_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_idct_kernels){add, add_flat};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_idct_init_avx2(kernels);
    if (cpu_flags & GF_CPU_AVX512)
        gf_idct_init_avx512(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_idct_init_neon(kernels);
#endif
    (void)cpu_flags;
}
