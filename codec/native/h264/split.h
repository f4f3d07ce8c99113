/* Finding vectors for the partitions of a macroblock. */
#ifndef GF_H264_SPLIT_H
#define GF_H264_SPLIT_H

#include "h264/search.h"

typedef struct {
    gf_h264_inter inter;
    int bits;   /* of the type and the vectors, in 1/256 */
    float cost; /* an estimate for the error, the type and the vectors, in bits */
} gf_h264_split;

/* The same estimate for errors with these SSDs alone. */
float gf_h264_quadrant_error_bits(const gf_h264_slice *slice, const int32_t ssd[4]);

/* Proposes up to three ways to split, and returns how many. `whole` has the best vectors for the whole macroblock. */
int gf_h264_find_splits(const gf_h264_slice *slice, gf_h264_split splits[3], gf_h264_starts *starts,
                        gf_h264_motion whole);

#endif
