/* Halves pictures by the mean of each 2x2 samples. */
#ifndef GF_DSP_HALVE_H
#define GF_DSP_HALVE_H

#include <stddef.h>
#include <stdint.h>

/* Makes `count` bytes, a multiple of 32, from twice as many in each of two rows: (sum of four + bias) / 4. */
typedef void gf_halve_kernel(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias);

typedef struct {
    gf_halve_kernel *luma, *chroma; /* chroma is interleaved */
} gf_halve_kernels;

void gf_halve_init(gf_halve_kernels *kernels, unsigned cpu_flags);
void gf_halve_init_avx2(gf_halve_kernels *kernels);
void gf_halve_init_neon(gf_halve_kernels *kernels);

#endif
