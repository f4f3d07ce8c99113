#include "dsp/matrix.h"

double gf_cosine(int k)
{
    static const double quadrant[9] = {
        1,
        0.9807852804032304,
        0.9238795325112867,
        0.8314696123025452,
        0.7071067811865476,
        0.5555702330196023,
        0.3826834323650898,
        0.1950903220161283,
        0,
    };
    k = k % 32 > 16 ? 32 - k % 32 : k % 32;
    return k > 8 ? -quadrant[16 - k] : quadrant[k];
}

gf_matrix gf_dct_matrix(void)
{
    gf_matrix dct;
    for (int k = 0; k < 8; k++)
        for (int x = 0; x < 8; x++)
            dct.at[k][x] = (float)(gf_cosine(k ? (2 * x + 1) * k : 4) / 2);
    return dct;
}

static void add_product(gf_matrix *restrict sum, const gf_matrix *left, const gf_matrix *right)
{
    for (int i = 0; i < 8; i++)
        for (int k = 0; k < 8; k++)
            for (int j = 0; j < 8; j++)
                sum->at[i][j] += left->at[i][k] * right->at[k][j];
}

gf_matrix gf_product(const gf_matrix *left, const gf_matrix *right)
{
    gf_matrix product = {0};
    add_product(&product, left, right);
    return product;
}

gf_matrix gf_transposed(const gf_matrix *matrix)
{
    gf_matrix transposed;
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++)
            transposed.at[j][i] = matrix->at[i][j];
    return transposed;
}

static void sandwich(gf_matrix *sum, const gf_matrix *left, const gf_matrix *middle, const gf_matrix *right)
{
    const gf_matrix product = gf_product(middle, right);
    add_product(sum, left, &product);
}

gf_sandwich_kernel *gf_sandwich_for(unsigned cpu_flags)
{
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        return gf_sandwich_avx2;
#endif
    (void)cpu_flags;
    return sandwich;
}
