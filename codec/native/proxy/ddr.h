/* DCT-domain resizing (Park et al., section III): B = T M T' makes one block from the four of a 16x16 area. */
#ifndef GF_PROXY_DDR_H
#define GF_PROXY_DDR_H

#include "common/picture.h"
#include "dsp/matrix.h"

typedef struct {
    /* The halves of T, and their transposes: [0] takes coefficients, and [1] samples, with the DCT folded in. */
    gf_matrix left[2][2], right[2][2];
    gf_matrix field; /* takes the place of `left` for a block of one field */
    gf_matrix dct, inverse;
    gf_sandwich_kernel *sandwich;
} gf_ddr;

void gf_ddr_init(gf_ddr *ddr, unsigned cpu_flags);

/* Makes the samples and coefficients of macroblock (x, y) of `half`. Intra macroblocks of `whole` enter as their
 * coefficients. Others enter as decoded, prediction and residual together, so nothing drifts. */
void gf_ddr_resize(const gf_ddr *ddr, gf_picture *half, const gf_picture *whole, int x, int y);

#endif
