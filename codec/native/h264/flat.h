/* Intra macroblocks for smooth areas: one prediction for all their luma, and a level for each 4x4 block's mean. */
#ifndef GF_H264_FLAT_H
#define GF_H264_FLAT_H

#include "h264/slice.h"

typedef struct {
    _Alignas(64) uint8_t predictions[4][256];
    int mode;
    gf_h264_levels levels;
} gf_h264_flat;

/* Returns the cost, or INT64_MAX. It changes nothing but `flat`. */
int64_t gf_h264_try_flat(const gf_h264_slice *slice, gf_h264_flat *flat);
void gf_h264_reconstruct_flat(const gf_h264_slice *slice, const gf_h264_flat *flat);

#endif
