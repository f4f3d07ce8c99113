/* The quantising DCT of Park et al. (section V): Chen's DCT, with H.263's step folded into its integer constants. */
#ifndef GF_DSP_QDCT_H
#define GF_DSP_QDCT_H

#include <stdint.h>

#include "common/api.h"

enum { GF_QDCT_BITS = 11, GF_QDCT_FRACTION_BITS = 5 };

typedef struct {
    int32_t cosines[8]; /* [k] is 2^bits * cos(k * pi / 16) / 2 / sqrt(2 * quant), rounded */
    int32_t shift;
} gf_qdct_constants;

/* Transforms differences of samples, in raster order, to [8 * v + u] in 1/32 of the step, rounded towards zero. With
 * 11 bits, `quant` must be at least 2, or the largest differences overflow. */
typedef void gf_qdct_kernel(int16_t steps[64], const int16_t differences[64], const gf_qdct_constants *constants);

GF_API void gf_qdct_constants_init(gf_qdct_constants *constants, int quant, int bits);
GF_API gf_qdct_kernel *gf_qdct_for(unsigned cpu_flags);
gf_qdct_kernel gf_qdct_avx2;

#endif
