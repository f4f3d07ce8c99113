/* Refining vectors. There is no wide search: hints and neighbours give the start, and short steps do the rest. */
#ifndef GF_H264_SEARCH_H
#define GF_H264_SEARCH_H

#include "h264/vectors.h"

/* In quarter samples; Table A-1 allows no longer vertical vector at level 3. */
enum { GF_H264_MAX_VECTOR = 1020 };

typedef struct {
    const uint8_t *origin; /* this macroblock's place in the reference */
    const uint8_t *other;  /* NULL, or a prediction to average with */
    gf_quads mask;         /* the quadrants that count */
    gf_mv predicted;
    /* The best so far. */
    gf_mv mv;
    gf_quads quads;
    int cost; /* SAD plus the vector's bits, in 1/16 */
} gf_h264_search;

/* About what one component of a vector difference costs, in 1/16 bit. */
extern uint8_t gf_h264_mvd_bits[256];

GF_INLINE int gf_h264_vector_bits(gf_mv mv, gf_mv predicted)
{
    return gf_h264_mvd_bits[gf_min(abs(mv.x - predicted.x), 255)] + gf_h264_mvd_bits[gf_min(abs(mv.y - predicted.y), 255)];
}

GF_INLINE int gf_h264_vector_cost(const gf_h264_slice *slice, gf_mv mv, gf_mv predicted)
{
    return gf_h264_vector_bits(mv, predicted) * slice->quantiser->sad_lambda >> 4;
}

GF_INLINE gf_mv gf_h264_clamp_vector(const gf_h264_slice *slice, gf_mv mv)
{
    return (gf_mv){{(int16_t)gf_clamp(mv.x, slice->mv_min.x, slice->mv_max.x),
                    (int16_t)gf_clamp(mv.y, slice->mv_min.y, slice->mv_max.y)}};
}

/* `mv` is clamped. */
GF_INLINE gf_areas gf_h264_areas(const gf_h264_slice *slice, const uint8_t *origin, gf_mv mv)
{
    const int32_t *areas = slice->geometry.areas[(mv.y & 3) * 4 + (mv.x & 3)];
    const uint8_t *whole = origin + (mv.y >> 2) * slice->geometry.stride + (mv.x >> 2);
    return (gf_areas){whole + areas[0], whole + areas[1]};
}

GF_INLINE gf_areas gf_h264_areas_in(const gf_h264_slice *slice, int list, gf_mv mv)
{
    return gf_h264_areas(slice, slice->references[list]->luma + slice->luma_offset, gf_h264_clamp_vector(slice, mv));
}

GF_INLINE gf_quads gf_h264_quads_mask(int partition) { return ((unsigned)partition * 0x0000200040008001u & 0x0001000100010001u) * 0xffff; }

GF_INLINE gf_h264_search gf_h264_search_start(const gf_h264_slice *slice, int list, gf_mv predicted, int partition)
{
    return (gf_h264_search){.origin = slice->references[list]->luma + slice->luma_offset,
                            .mask = gf_h264_quads_mask(partition),
                            .predicted = predicted,
                            .mv = {.packed = GF_H264_UNUSED},
                            .cost = INT32_MAX};
}

/* Tries each of the vectors that is used and new. */
void gf_h264_search_try(const gf_h264_slice *slice, gf_h264_search *search, const gf_mv *vectors, int count);
/* Up to `rounds` diamond steps of `step` quarter samples. */
void gf_h264_search_refine(const gf_h264_slice *slice, gf_h264_search *search, int step, int rounds);

#endif
