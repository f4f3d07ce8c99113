/* A macroblock's motion, and its prediction (8.4.1). No partition is smaller than 8x8, and each list holds one picture.
 */
#ifndef GF_H264_MOTION_H
#define GF_H264_MOTION_H

#include "common/picture.h"

/* The vector of a list that is not used. It is far from every real one. */
#define GF_H264_UNUSED 0x40004000u

typedef int16_t gf_h264_components __attribute__((vector_size(8)));
typedef int32_t gf_h264_lists __attribute__((vector_size(8)));

typedef union {
    gf_mv mv[2];
    gf_h264_components components;
    gf_h264_lists lists;
    uint64_t packed;
} gf_h264_motion;

/* 16x16, 8x16, 16x8 and 8x8. The partition that holds quadrant q begins at quadrant (q & shape). */
typedef enum { GF_H264_WHOLE, GF_H264_COLUMNS, GF_H264_ROWS, GF_H264_QUADRANTS } gf_h264_shape;

typedef struct {
    gf_h264_motion motion[4]; /* by quadrant */
    uint8_t shape;
} gf_h264_inter;

GF_INLINE bool gf_h264_begins_part(gf_h264_shape shape, int q) { return (q & (int)shape) == q; }

GF_INLINE gf_h264_inter gf_h264_whole(gf_h264_motion motion)
{
    return (gf_h264_inter){.motion = {motion, motion, motion, motion}};
}

GF_INLINE bool gf_h264_used(gf_mv mv) { return mv.packed != GF_H264_UNUSED; }

GF_INLINE gf_h264_motion gf_h264_no_motion(void) { return (gf_h264_motion){.lists = {GF_H264_UNUSED, GF_H264_UNUSED}}; }

GF_INLINE gf_h264_components gf_h264_least(gf_h264_components a, gf_h264_components b)
{
    gf_h264_components least;
    for (int i = 0; i < 4; i++)
        least[i] = a[i] < b[i] ? a[i] : b[i];
    return least;
}

GF_INLINE gf_h264_components gf_h264_greatest(gf_h264_components a, gf_h264_components b)
{
    gf_h264_components greatest;
    for (int i = 0; i < 4; i++)
        greatest[i] = a[i] > b[i] ? a[i] : b[i];
    return greatest;
}

/* Each component held between those of range[0] and range[1]. */
GF_INLINE gf_h264_motion gf_h264_clamp(gf_h264_motion motion, const gf_h264_motion range[2])
{
    return (gf_h264_motion){
        .components = gf_h264_least(gf_h264_greatest(motion.components, range[0].components), range[1].components)};
}

GF_INLINE gf_mv gf_h264_clamp_vector(gf_mv mv, const gf_h264_motion range[2])
{
    return gf_h264_clamp((gf_h264_motion){.packed = mv.packed * 0x100000001u}, range).mv[0];
}

/* Whether they are at most a quarter sample apart in each direction. */
GF_INLINE bool gf_h264_is_near(gf_mv a, gf_mv b)
{
    return ((unsigned)(a.x - b.x + 1) < 3) & ((unsigned)(a.y - b.y + 1) < 3);
}

/* Whether any component differs by more than `limit`. */
GF_INLINE bool gf_h264_differ(gf_h264_motion a, gf_h264_motion b, int16_t limit)
{
    const gf_h264_components difference = a.components - b.components;
    return (gf_h264_motion){.components = (difference > limit) | (difference < (int16_t)-limit)}.packed;
}

/* 8.4.1.3.1 for both lists. `unused` gets all ones in the lists that none of the three uses. */
GF_INLINE gf_h264_motion gf_h264_predict_motion(const gf_h264_motion neighbours[3], gf_h264_lists *unused)
{
    gf_h264_motion n[3];
    gf_h264_lists missing = {0, 0};
    for (int i = 0; i < 3; i++) {
        const gf_h264_lists absent = neighbours[i].lists == (int32_t)GF_H264_UNUSED;
        n[i].lists = neighbours[i].lists & ~absent;
        missing -= absent;
    }
    const gf_h264_motion ends[2] = {{.components = gf_h264_least(n[0].components, n[1].components)},
                                    {.components = gf_h264_greatest(n[0].components, n[1].components)}};
    *unused = missing == 3;
    /* With one neighbour alone the median is zero, and the prediction is that neighbour. */
    return (gf_h264_motion){.lists = gf_h264_clamp(n[2], ends).lists |
                                     ((n[0].lists | n[1].lists | n[2].lists) & (missing == 2))};
}

#endif
