/* Products of 8x8 matrices, for the methods that work on DCT coefficients. */
#ifndef GF_DSP_MATRIX_H
#define GF_DSP_MATRIX_H

#include "common/api.h"

typedef struct {
    _Alignas(32) float at[8][8];
} gf_matrix;

/* Adds left * middle * right to `sum`. Every version adds in the same order, so their results are equal. */
typedef void gf_sandwich_kernel(gf_matrix *sum, const gf_matrix *left, const gf_matrix *middle, const gf_matrix *right);

gf_sandwich_kernel *gf_sandwich_for(unsigned cpu_flags);
gf_sandwich_kernel gf_sandwich_avx2;

/* cos(k * pi / 16), for any k from 0 on, without libm. */
double gf_cosine(int k);
/* The orthonormal DCT: a row for each frequency. */
gf_matrix gf_dct_matrix(void);
gf_matrix gf_product(const gf_matrix *left, const gf_matrix *right);
gf_matrix gf_transposed(const gf_matrix *matrix);

/* Halves go up. `value` is within 2^15 of zero. */
GF_INLINE int gf_round(float value) { return (int)((double)value + 32768.5) - 32768; }

#endif
