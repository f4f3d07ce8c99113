/* Inter prediction of the current macroblock: its vectors from its neighbours' (8.4.1), and its samples (8.4.2). */
#ifndef GF_H264_PREDICT_H
#define GF_H264_PREDICT_H

#include "h264/slice.h"

/* For the whole macroblock. The vector is within slice->reach. */
GF_INLINE gf_areas gf_h264_areas_at(const gf_h264_slice *slice, int list, int x, int y)
{
    const int32_t *areas = slice->geometry.areas[(y & 3) * 4 + (x & 3)];
    const uint8_t *whole =
        slice->references[list]->luma + slice->luma_offset + (y >> 2) * slice->geometry.stride + (x >> 2);
    return (gf_areas){whole + areas[0], whole + areas[1]};
}

GF_INLINE gf_areas gf_h264_areas(const gf_h264_slice *slice, int list, gf_mv mv)
{
    return gf_h264_areas_at(slice, list, mv.x, mv.y);
}

/* The predicted vectors of the partition that begins at quadrant `q`. Only the motion of earlier ones is read. */
gf_h264_motion gf_h264_predict_part(const gf_h264_slice *slice, const gf_h264_inter *inter, int q);

void gf_h264_predict_split_luma(const gf_h264_slice *slice, uint8_t *block, const gf_h264_inter *inter);
void gf_h264_predict_split_chroma(const gf_h264_slice *slice, uint8_t *chroma, const gf_h264_inter *inter);

GF_INLINE void gf_h264_predict_luma(const gf_h264_slice *slice, uint8_t *block, const gf_h264_inter *inter)
{
    if (inter->shape != GF_H264_WHOLE) {
        gf_h264_predict_split_luma(slice, block, inter);
        return;
    }
    const gf_h264_motion motion = inter->motion[0], held = gf_h264_clamp(motion, slice->reach);
    const ptrdiff_t stride = slice->geometry.stride;
    if (gf_h264_used(motion.mv[0]) & gf_h264_used(motion.mv[1])) {
        slice->block.predict_both(block, gf_h264_areas(slice, 0, held.mv[0]), gf_h264_areas(slice, 1, held.mv[1]),
                                  stride, slice->weights[1]);
    } else {
        const int list = !gf_h264_used(motion.mv[0]);
        slice->block.predict(block, gf_h264_areas(slice, list, held.mv[list]), stride);
    }
}

/* Completes a luma prediction. It is a step of its own, since searches compare predictions without it. */
GF_INLINE void gf_h264_fade_luma(const gf_h264_slice *slice, uint8_t *block)
{
    if (GF_UNLIKELY(gf_fades(slice->fade)))
        gf_apply_fade(block, 256, slice->fade);
}

GF_INLINE void gf_h264_predict_whole_chroma(const gf_h264_slice *slice, uint8_t *chroma, gf_h264_motion motion)
{
    const ptrdiff_t stride = slice->geometry.stride;
    const gf_h264_motion held = gf_h264_clamp(motion, slice->reach);
    for (int list = !gf_h264_used(motion.mv[0]), weight = 64;; list = 1, weight = slice->weights[1]) {
        const gf_mv mv = held.mv[list];
        const uint8_t *from =
            slice->references[list]->chroma + slice->chroma_offset + (mv.y >> 3) * stride + (mv.x >> 3) * 2;
        slice->dsp.predict_chroma(chroma, from, stride, mv.x & 7, mv.y & 7, weight);
        if (list | !gf_h264_used(motion.mv[1]))
            break;
    }
}

GF_INLINE void gf_h264_predict_chroma(const gf_h264_slice *slice, uint8_t *chroma, const gf_h264_inter *inter)
{
    if (inter->shape == GF_H264_WHOLE)
        gf_h264_predict_whole_chroma(slice, chroma, inter->motion[0]);
    else
        gf_h264_predict_split_chroma(slice, chroma, inter);
    if (GF_UNLIKELY(slice->fade.colours))
        gf_apply_fade(chroma, 128, gf_chroma_fade(slice->fade));
}

#endif
