#include "h264/predict.h"

#include <string.h>

gf_h264_motion gf_h264_predict_part(const gf_h264_slice *slice, const gf_h264_inter *inter, int q)
{
    if (inter->shape == GF_H264_WHOLE)
        return slice->predicted;
    /* A, B and C of 6.4.11.7; D stands in for a C that comes later or lies outside. */
    const gf_h264_motion *own = inter->motion, *left = slice->mb[-1].inter.motion, *above = slice->above->inter.motion;
    const bool wide = inter->shape == GF_H264_ROWS, at_edge = slice->mb_x == slice->geometry.mb_width - 1;
    gf_h264_motion n[3] = {q & 1 ? own[q - 1] : left[q + 1], q & 2 ? own[q - 2] : above[q + 2]};
    switch (q) {
    case 0: n[2] = wide ? slice->neighbours[2] : above[3]; break;
    case 1: n[2] = at_edge ? above[2] : slice->neighbours[2]; break;
    case 2: n[2] = wide ? left[1] : own[1]; break;
    default: n[2] = own[0];
    }
    gf_h264_lists unused;
    const gf_h264_motion median = gf_h264_predict_motion(n, &unused);
    if (inter->shape == GF_H264_QUADRANTS)
        return median;
    /* A half takes the vector of the neighbour that it faces, if that has one. */
    const gf_h264_lists faced = n[wide ? !q : 2 * q].lists, absent = faced == (int32_t)GF_H264_UNUSED;
    return (gf_h264_motion){.lists = (median.lists & absent) | (faced & ~absent)};
}

void gf_h264_predict_split_luma(const gf_h264_slice *slice, uint8_t *block, const gf_h264_inter *inter)
{
    /* A quadrant with one list has it in both places, since the mean of a prediction with itself is that prediction. */
    gf_areas from[2][4];
    bool both = false;
    for (int q = 0; q < 4; q++) {
        const gf_h264_motion motion = inter->motion[q], held = gf_h264_clamp(motion, slice->reach);
        const int first = !gf_h264_used(motion.mv[0]), second = gf_h264_used(motion.mv[1]);
        from[0][q] = gf_h264_areas(slice, first, held.mv[first]);
        from[1][q] = gf_h264_areas(slice, second, held.mv[second]);
        both |= first != second;
    }
    slice->dsp.predict_quadrants(block, from[0], slice->geometry.stride, 64);
    if (both)
        slice->dsp.predict_quadrants(block, from[1], slice->geometry.stride, slice->weights[1]);
}

void gf_h264_predict_split_chroma(const gf_h264_slice *slice, uint8_t *chroma, const gf_h264_inter *inter)
{
    _Alignas(64) uint8_t whole[4][128];
    for (int q = 0; q < 4; q++) {
        if (gf_h264_begins_part(inter->shape, q))
            gf_h264_predict_whole_chroma(slice, whole[q], inter->motion[q]);
        for (int y = 0, at = 64 * (q >> 1) + 8 * (q & 1); y < 4; y++, at += 16)
            memcpy(chroma + at, whole[q & inter->shape] + at, 8);
    }
}
