/* What a slice carries from one macroblock to the next. */
#ifndef GF_MPEG12_MACROBLOCK_H
#define GF_MPEG12_MACROBLOCK_H

#include "mpeg12/slice.h"

typedef struct {
    int x, y;
} gf_vector; /* in half samples */

typedef struct {
    int x, y; /* in macroblocks */
    gf_source_mb *description;
    int quantiser_scale;
    int dc[3];
    gf_vector predictors[2][2]; /* PMV, by direction and then first or second vector */
} gf_macroblock;

#endif
