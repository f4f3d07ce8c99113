/* Motion vector prediction (8.4.1). */
#ifndef GF_H264_VECTORS_H
#define GF_H264_VECTORS_H

#include "h264/slice.h"

GF_INLINE bool gf_h264_used(gf_mv mv) { return mv.packed != GF_H264_UNUSED; }

GF_INLINE int gf_median(int a, int b, int c) { return gf_clamp(c, gf_min(a, b), gf_max(a, b)); }

typedef struct {
    gf_mv a, b, c;
} gf_h264_neighbours;

/* For the partition of `kind` that starts at `quadrant`; `own` holds the earlier partitions' vectors. */
GF_INLINE gf_h264_neighbours gf_h264_neighbours_of(const gf_h264_slice *slice, int list, const gf_mv own[4],
                                                   gf_h264_kind kind, int quadrant)
{
    const gf_mv *left = slice->mb[-1].mv[list], *above = slice->above->mv[list];
    const bool wide = kind < GF_H264_8X16, at_right = slice->mb_x == slice->geometry.mb_width - 1;
    switch (quadrant) {
    case 0:
        return (gf_h264_neighbours){left[1], above[2], !wide ? above[3] : slice->above[at_right ? -1 : 1].mv[list][2 + at_right]};
    case 1:
        return (gf_h264_neighbours){own[0], above[3], slice->above[!at_right].mv[list][2]};
    case 2:
        return (gf_h264_neighbours){left[3], own[0], wide ? left[1] : own[1]};
    default:
        return (gf_h264_neighbours){own[2], own[1], own[0]};
    }
}

/* 8.4.1.3.1. */
GF_INLINE gf_mv gf_h264_median(gf_h264_neighbours n)
{
    const int count = gf_h264_used(n.a) + gf_h264_used(n.b) + gf_h264_used(n.c);
    const gf_mv a = {.packed = gf_h264_used(n.a) ? n.a.packed : 0}, b = {.packed = gf_h264_used(n.b) ? n.b.packed : 0};
    const gf_mv c = {.packed = gf_h264_used(n.c) ? n.c.packed : 0};
    const gf_mv median = {{(int16_t)gf_median(a.x, b.x, c.x), (int16_t)gf_median(a.y, b.y, c.y)}};
    return (gf_mv){.packed = count == 1 ? a.packed | b.packed | c.packed : median.packed};
}

GF_INLINE gf_mv gf_h264_predict_vector(const gf_h264_slice *slice, int list, const gf_mv own[4], gf_h264_kind kind,
                                       int quadrant)
{
    const gf_h264_neighbours n = gf_h264_neighbours_of(slice, list, own, kind, quadrant);
    if (kind == GF_H264_16X8 || kind == GF_H264_8X16) {
        const gf_mv nearest = kind == GF_H264_16X8 ? (quadrant ? n.a : n.b) : (quadrant ? n.c : n.a);
        if (gf_h264_used(nearest))
            return nearest;
    }
    return gf_h264_median(n);
}

/* The quadrants of the partition of `kind` that starts at `quadrant`, as bits; 0 if none starts there. */
GF_INLINE int gf_h264_partition(gf_h264_kind kind, int quadrant)
{
    static const uint8_t masks[4][4] = {{15, 0, 0, 0}, {3, 0, 12, 0}, {5, 10, 0, 0}, {1, 2, 4, 8}};
    return masks[kind - GF_H264_16X16][quadrant];
}

#endif
