/* A reconstructed frame, padded so that vectors may leave it, with its half-sample planes. */
#ifndef GF_H264_FRAME_H
#define GF_H264_FRAME_H

#include "common/memory.h"
#include "h264/kernels/dsp.h"

/* A block that starts this many samples outside the frame sees only padding, as does any block further out. */
enum { GF_H264_OUTSIDE_BEFORE = 20, GF_H264_OUTSIDE_AFTER = 2 };

typedef struct {
    int mb_width, mb_height;
    ptrdiff_t stride, plane_size;
    /* By the fractional part of a vector, 4 * y + x: the two areas whose mean is the prediction (8.4.2.2.1). */
    int32_t areas[16][2];
} gf_h264_geometry;

typedef struct {
    uint8_t *luma, *chroma;
    uint8_t *still; /* by macroblock, a bit for each quadrant: colZeroFlag (8.4.1.2.2) */
    int32_t *ssd;   /* by macroblock: the luma error that coding left */
    int order, frame_num;
    bool reference;
} gf_h264_frame;

gf_h264_geometry gf_h264_geometry_of(int width, int height);
bool gf_h264_frame_allocate(gf_h264_frame *frame, const gf_h264_geometry *geometry, gf_arena *arena);

/* Pads and interpolates what became final when macroblock row `mb_y` was deblocked. */
void gf_h264_frame_prepare_row(gf_h264_frame *frame, const gf_h264_geometry *geometry, const gf_h264_dsp *dsp,
                               int mb_y);

#endif
