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

/* One of 64 bits, for the whole sample nearest to `mv`, counted from `centre`. Far ones may share a bit. */
GF_INLINE uint64_t cell_of(gf_mv mv, gf_mv centre)
{
    const int x = (mv.x - centre.x + 2) >> 2, y = (mv.y - centre.y + 2) >> 2;
    return (uint64_t)1 << ((x + 27 * y) & 63);
}

GF_INLINE void measure_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, int i)
{
    slice->dsp.sad_quadrants(starts->sads[i], slice->source.luma, gf_h264_areas(slice, list, starts->mv[i]),
                             slice->geometry.stride);
}

GF_H264_HOT gf_mv gf_h264_gather_starts(const gf_h264_slice *slice, gf_h264_starts *starts, int list)
{
    const int right = slice->mb_x < slice->geometry.mb_width - 1;
    const int below = slice->mb_y < slice->geometry.mb_height - 1 ? slice->geometry.mb_width : 0;
    const gf_mv predicted = slice->predicted.mv[list];
    const gf_mv offered[] = {
        slice->hint->mv[list],
        slice->neighbours[0].mv[list],
        slice->neighbours[1].mv[list],
        slice->hint[below].mv[list],
        slice->hint[right].mv[list],
        slice->neighbours[2].mv[list],
        slice->mb[-1].inter.motion[3].mv[list],
        slice->above->inter.motion[3].mv[list],
        {{0}},
        slice->hint[below + right].mv[list],
        slice->hint[below - (slice->mb_x > 0)].mv[list],
        slice->hint[-(slice->mb_x > 0)].mv[list],
        slice->hint[slice->mb_y ? -slice->geometry.mb_width : 0].mv[list],
    };
    /* One that is near an earlier one adds nothing: a step gets there. */
    int count = 1;
    starts->mv[0] = predicted;
    uint64_t seen = cell_of(predicted, predicted);
    for (int i = 0; i < slice->effort->starts; i++) {
        const uint64_t cell = cell_of(offered[i], predicted) & -(uint64_t)gf_h264_used(offered[i]);
        starts->mv[count] = offered[i];
        count += (cell & ~seen) != 0;
        seen |= cell;
    }
    if (count == 1) {
        starts->count = 0;
        return starts->mv[0] = gf_h264_clamp_vector(predicted, slice->allowed);
    }
    starts->count = count;
    int best = INT32_MAX;
    for (int i = 0; i < count; i++) {
        starts->mv[i] = gf_h264_clamp_vector(starts->mv[i], slice->allowed);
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
GF_INLINE void match(const gf_h264_slice *slice, gf_h264_match *matches, int first, int count, const gf_mv *starts,
                     const uint8_t *other, int steps)
{
    const gf_gradients *g = &slice->gradients;
    const gf_ints none = {0}, lanes = {0, 1, 2, 3};
    gf_ints next = {(int32_t)starts[0].packed, (int32_t)starts[count - 1].packed};
    const gf_ints predicted = {slice->predicted.lists[first], slice->predicted.lists[1]};
    gf_h264_descent d = gf_h264_start_descent(slice, next, predicted, none + g->xx, none + g->xy, none + g->yy,
                                              other ? (float)slice->weights[first] / 64 : 1);
    d.moving = lanes < count;
    gf_ints kept = none; /* which of its blocks holds each best prediction */
    for (;; steps--) {
        gf_correlation sums[2] = {0};
        for (int i = 0; i < count; i++)
            if (count == 1 || d.moving[i])
                sums[i] = slice->block.correlate(matches[i].blocks[steps & 1], slice->source.luma,
                                                 gf_h264_areas(slice, first + i, (gf_mv){.packed = (uint32_t)next[i]}),
                                                 slice->geometry.stride, other, slice->weights[first], g);
        const gf_floats roots = gf_h264_error_roots(slice, (gf_ints){sums[0].ee, sums[1].ee});
        gf_h264_judge(&d, 2 * GF_H264_KNEE * roots);
        kept = (d.moving & (steps & 1)) | (~d.moving & kept);
        if (!steps)
            break;
        gf_h264_step(&d, (gf_ints){sums[0].ex, sums[1].ex}, (gf_ints){sums[0].ey, sums[1].ey},
                     slice->quantiser->per_lambda / roots);
        if (!gf_any(d.moving))
            break;
        next = gf_h264_pack(d.next);
    }
    const gf_ints best = gf_h264_pack(d.best);
    for (int i = 0; i < count; i++) {
        matches[i].mv.packed = (uint32_t)best[i];
        matches[i].cost = d.cost[i];
        matches[i].prediction = matches[i].blocks[kept[i]];
    }
}

GF_H264_HOT void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *found, int list, gf_mv start,
                                    const uint8_t *other, int steps)
{
    match(slice, found, list, 1, &start, other, steps);
}

GF_H264_HOT void gf_h264_match_lists(const gf_h264_slice *slice, gf_h264_match matches[2], gf_h264_motion starts,
                                     int steps)
{
    match(slice, matches, 0, 2, starts.mv, NULL, steps);
}
