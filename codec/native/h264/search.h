/* Refining vectors. There is no search: hints and neighbours give the start, and the correlation of the error with the
 * picture's gradients says where to go from there (a Gauss-Newton step). */
#ifndef GF_H264_SEARCH_H
#define GF_H264_SEARCH_H

#include "h264/slice.h"

/* About what one component of a vector difference costs, in 1/16 bit; the difference is at index + MAX_DIFFERENCE. */
enum { GF_H264_MAX_DIFFERENCE = 2 * GF_H264_MAX_VECTOR + 8 };
extern uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

GF_INLINE int gf_h264_vector_bits(gf_mv mv, gf_mv predicted)
{
    const uint8_t *bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE;
    return bits[mv.x - predicted.x] + bits[mv.y - predicted.y];
}

/* `mv` is within slice->reach. */
GF_INLINE gf_areas gf_h264_areas(const gf_h264_slice *slice, int list, gf_mv mv)
{
    const int32_t *areas = slice->geometry.areas[(mv.y & 3) * 4 + (mv.x & 3)];
    const uint8_t *whole =
        slice->references[list]->luma + slice->luma_offset + (mv.y >> 2) * slice->geometry.stride + (mv.x >> 2);
    return (gf_areas){whole + areas[0], whole + areas[1]};
}

typedef struct {
    _Alignas(64) uint8_t blocks[2][256];
    const uint8_t *prediction; /* one of the blocks */
    gf_mv mv;
    float cost; /* of error and vector, in bits */
} gf_h264_match;

/* What an error with this SSD will cost, in bits. A small one stays and counts in full; a larger one is partly coded
 * away. */
float gf_h264_error_bits(const gf_h264_slice *slice, int ssd);

/* Of the predicted vector, the hint and the neighbours, the one with the least SAD and bits. */
gf_mv gf_h264_best_start(const gf_h264_slice *slice, int list, int neighbours);

/* Predicts from `start`, and takes up to `steps` steps that prove better. With `other`, the match is the mean with it.
 * slice->gradients is set. */
void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *match, int list, gf_mv start, const uint8_t *other,
                        int steps);

#endif
