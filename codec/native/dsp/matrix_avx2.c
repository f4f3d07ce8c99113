#include <immintrin.h>

#include "dsp/matrix.h"

GF_INLINE __m256 add_combination(__m256 sum, const float weights[8], const __m256 rows[8])
{
    for (int k = 0; k < 8; k++)
        sum = _mm256_add_ps(sum, _mm256_mul_ps(_mm256_set1_ps(weights[k]), rows[k]));
    return sum;
}

void gf_sandwich_avx2(gf_matrix *sum, const gf_matrix *left, const gf_matrix *middle, const gf_matrix *right)
{
    __m256 rows[8], product[8];
    for (int i = 0; i < 8; i++)
        rows[i] = _mm256_load_ps(right->at[i]);
    for (int i = 0; i < 8; i++)
        product[i] = add_combination(_mm256_setzero_ps(), middle->at[i], rows);
    for (int i = 0; i < 8; i++)
        _mm256_store_ps(sum->at[i], add_combination(_mm256_load_ps(sum->at[i]), left->at[i], product));
}
