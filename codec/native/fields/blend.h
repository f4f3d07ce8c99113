/* The row kernel of the motion-compensated deinterlacer.
 *
 * The fields before and after are moved by whole rows of a field, so the motion leaves their rows up to one row of the
 * frame off the missing one: one field above it, and the other as far below. That offset is the phase. At phase 0 they
 * hold the missing row itself; at the last they repeat the kept field and add nothing. */
#ifndef GF_FIELDS_BLEND_H
#define GF_FIELDS_BLEND_H

#include "filter/kernels.h"

enum { GF_PHASES = 7, GF_BLEND_TERMS = 8 };

/* The rows around a missing one. */
typedef struct {
    const uint8_t *kept[6];  /* -5 to 5 */
    const uint8_t *upper[5]; /* -4 to 4, of the moved field whose rows lie above their places */
    const uint8_t *lower[5]; /* of the other */
    const uint8_t *twin[2];  /* -1 and 1, of the moved field that has the kept one's rows */
    const uint8_t *phases;   /* one for every 16 samples */
} gf_blend_rows;

/* In 64ths, by phase, term and class. The terms are means: of the kept rows at 1, 3 and 5 from the missing one, and
 * then of each upper row with the lower one opposite. The classes are those of filter/kernels.h. The weights
 * of one phase and class add up to 64. */
extern const int8_t gf_blend_weights[GF_PHASES][GF_BLEND_TERMS][GF_MOTION_CLASSES];

/* May read and write up to the next multiple of 32 samples. */
typedef void gf_blend_kernel(uint8_t *to, const gf_blend_rows *rows, int samples);
gf_blend_kernel gf_blend_row, gf_blend_row_avx2, gf_blend_row_neon;

#endif
