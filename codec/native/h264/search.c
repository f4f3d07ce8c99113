#include "h264/search.h"

#include <string.h>

#include "common/logarithm.h"

uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

__attribute__((constructor)) static void fill_mvd_bits(void)
{
    for (int i = 0; i <= 2 * GF_H264_MAX_DIFFERENCE; i++) {
        const int size = abs(i - GF_H264_MAX_DIFFERENCE);
        gf_h264_mvd_bits[i] = (uint8_t)(size ? gf_min((int)(16 + 32 * gf_log2((float)size + 1)), 255) : 10);
    }
}

/* At a half sample, which takes one plane and ranks the starts as well. */
GF_INLINE void measure_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, int i)
{
    slice->dsp.sad_quadrants(starts->sads[i], slice->sought,
                             gf_h264_areas_at(slice, list, starts->mv[i].x & ~1, starts->mv[i].y & ~1).a,
                             slice->geometry.stride);
}

typedef int16_t four_vectors __attribute__((vector_size(16)));

GF_INLINE four_vectors four_times(gf_mv mv) { return (four_vectors)((gf_ints){0} + (int32_t)mv.packed); }

/* Adds those of four vectors that round to another whole sample than the starts so far, since a step gets from one to
 * the other. `seen` has a bit for each such sample, counted from the first start; far ones may share a bit. */
GF_INLINE int offer(const gf_h264_slice *slice, gf_h264_starts *starts, int count, uint64_t *seen, gf_mv a, gf_mv b,
                    gf_mv c, gf_mv d)
{
    const gf_ints given = {(int32_t)a.packed, (int32_t)b.packed, (int32_t)c.packed, (int32_t)d.packed};
    const four_vectors least = four_times(slice->allowed[0].mv[0]), greatest = four_times(slice->allowed[1].mv[0]);
    four_vectors held = (four_vectors)given;
    for (int i = 0; i < 8; i++) {
        const int16_t raised = held[i] > least[i] ? held[i] : least[i];
        held[i] = raised < greatest[i] ? raised : greatest[i];
    }
    const gf_ints samples = (gf_ints)((held - four_times(starts->mv[0]) + 2) >> 2);
    const gf_ints cells = ((samples & 63) + 27 * (samples >> 16)) & (given != (int32_t)GF_H264_UNUSED);
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        starts->mv[count].packed = (uint32_t)((gf_ints)held)[i];
        count += (int)(~*seen >> (cells[i] & 63) & 1);
        *seen |= (uint64_t)1 << (cells[i] & 63);
    }
    return count;
}

void gf_h264_begin_search(gf_h264_slice *slice)
{
    slice->sought = slice->source.luma;
    if (gf_fades(slice->fade)) {
        slice->sought = memcpy(slice->unfaded, slice->source.luma, sizeof slice->unfaded);
        gf_undo_fade(slice->unfaded, sizeof slice->unfaded, slice->fade);
    }
    slice->block.gradients(&slice->gradients, slice->sought);
}

GF_H264_HOT gf_mv gf_h264_gather_starts(const gf_h264_slice *slice, gf_h264_starts *starts, int list)
{
    const int mb_width = slice->geometry.mb_width, below = slice->mb_y < slice->geometry.mb_height - 1 ? mb_width : 0;
    const gf_mv predicted = slice->predicted.mv[list];
    const gf_hint *hint = slice->hint;
    starts->mv[0] = gf_h264_clamp_vector(predicted, slice->allowed);
    uint64_t seen = 1;
    int count = offer(slice, starts, 1, &seen, hint->mv[list], slice->neighbours[0].mv[list],
                      slice->neighbours[1].mv[list], hint[below].mv[list]);
    if (slice->effort->starts > 4) {
        const int left = slice->mb_x > 0, right = slice->mb_x < mb_width - 1;
        count = offer(slice, starts, count, &seen, hint[right].mv[list], slice->neighbours[2].mv[list],
                      slice->mb[-1].inter.motion[3].mv[list], slice->above->inter.motion[3].mv[list]);
        if (slice->effort->starts > 8)
            count = offer(slice, starts, count, &seen, (gf_mv){0}, hint[below + right].mv[list],
                          hint[below - left].mv[list], hint[-left].mv[list]);
    }
    if (count == 1) {
        starts->count = 0;
        return starts->mv[0];
    }
    starts->count = count;
    int best = INT32_MAX;
    for (int i = 0; i < count; i++) {
        measure_start(slice, starts, list, i);
        const int32_t *sads = starts->sads[i];
        const int cost = 256 * (sads[0] + sads[1] + sads[2] + sads[3]) +
                         gf_h264_vector_bits(starts->mv[i], predicted) * slice->quantiser->sad_lambda;
        best = gf_min(best, cost * GF_H264_MAX_STARTS + i);
    }
    return starts->mv[best % GF_H264_MAX_STARTS];
}

void gf_h264_add_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, gf_mv mv)
{
    int i = 0;
    while (i < starts->count && starts->mv[i].packed != mv.packed)
        i++;
    if (i < starts->count)
        return;
    starts->mv[starts->count++] = mv;
    measure_start(slice, starts, list, i);
}

/* For `count` lists from `first` on. */
GF_INLINE void match(const gf_h264_slice *slice, gf_h264_match *matches, int first, int count, gf_h264_motion starts,
                     const uint8_t *other, int steps)
{
    const gf_gradients *g = &slice->gradients;
    const gf_h264_motion predicted = {.mv = {slice->predicted.mv[first], slice->predicted.mv[1]}};
    gf_h264_descent d =
        gf_h264_start_descent(slice, starts, predicted, gf_to_floats((gf_ints){g->xx, g->yy, g->xx, g->yy}),
                              gf_all((float)g->xy), other ? (float)slice->weights[first] / 64 : 1);
    d.moving = (gf_ints){0, 0, 1, 1} < count;
    gf_ints kept = {0}; /* which of its blocks holds each best prediction */
    gf_correlation sums[2] = {0};
    for (;; steps--) {
        const gf_ints next = gf_to_ints(d.next);
#pragma GCC unroll 2
        for (int i = 0; i < count; i++)
            if (count == 1 || d.moving[2 * i])
                sums[i] = slice->block.correlate(matches[i].blocks[steps & 1], slice->sought,
                                                 gf_h264_areas_at(slice, first + i, next[2 * i], next[2 * i + 1]),
                                                 slice->geometry.stride, other, slice->weights[first], g);
        const gf_floats roots = gf_h264_error_roots(slice, (gf_ints){sums[0][2], sums[0][3], sums[1][2], sums[1][3]});
        gf_h264_judge(&d, 2 * GF_H264_KNEE * roots);
        kept = (d.moving & (steps & 1)) | (~d.moving & kept);
        if (!steps)
            break;
        gf_h264_step(&d, gf_to_floats((gf_ints){sums[0][0], sums[0][1], sums[1][0], sums[1][1]}),
                     slice->quantiser->per_lambda / roots);
        if (!gf_any(d.moving))
            break;
    }
    for (int i = 0; i < count; i++) {
        matches[i].mv = gf_h264_vector_in(gf_to_ints(d.best), i);
        matches[i].cost = d.cost[2 * i];
        matches[i].prediction = matches[i].blocks[kept[2 * i]];
    }
}

GF_H264_HOT void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *found, int list, gf_mv start,
                                    const uint8_t *other, int steps)
{
    match(slice, found, list, 1, (gf_h264_motion){.mv = {start}}, other, steps);
}

GF_H264_HOT void gf_h264_match_lists(const gf_h264_slice *slice, gf_h264_match matches[2], gf_h264_motion starts,
                                     int steps)
{
    match(slice, matches, 0, 2, starts, NULL, steps);
}
