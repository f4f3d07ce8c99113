#include "h264/search.h"

#include "common/logarithm.h"

uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

__attribute__((constructor)) static void fill_mvd_bits(void)
{
    for (int i = 0; i <= 2 * GF_H264_MAX_DIFFERENCE; i++) {
        const int size = abs(i - GF_H264_MAX_DIFFERENCE);
        gf_h264_mvd_bits[i] = (uint8_t)(size ? gf_min((int)(16 + 32 * gf_log2((float)size + 1)), 255) : 10);
    }
}

GF_INLINE void measure_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, int i)
{
    slice->dsp.sad_quadrants(starts->sads[i], slice->source.luma, gf_h264_areas(slice, list, starts->mv[i]),
                             slice->geometry.stride);
}

gf_mv gf_h264_gather_starts(const gf_h264_slice *slice, gf_h264_starts *starts, int list)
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
    for (int i = 0; i < slice->effort->starts; i++) {
        bool fresh = gf_h264_used(offered[i]);
        for (int j = 0; j < count; j++)
            fresh &= !gf_h264_is_near(offered[i], starts->mv[j]);
        starts->mv[count] = offered[i];
        count += fresh;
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

void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *match, int list, gf_mv start, const uint8_t *other,
                        int steps)
{
    const gf_mv predicted = slice->predicted.mv[list];
    const gf_gradients *g = &slice->gradients;
    const gf_h264_curvature c = gf_h264_curvature_of(g->xx, g->xy, g->yy, other ? (float)slice->weights[list] / 64 : 1);
    match->cost = INFINITY;
    for (gf_mv mv = start;; steps--) {
        uint8_t *block = match->blocks[steps & 1];
        const gf_correlation correlation =
            slice->block.correlate(block, slice->source.luma, gf_h264_areas(slice, list, mv), slice->geometry.stride,
                                   other, slice->weights[list], &slice->gradients);
        const float root = gf_h264_error_root(slice, correlation.ee);
        const float cost = 2 * GF_H264_KNEE * root + (float)gf_h264_vector_bits(mv, predicted) / 16;
        if (cost >= match->cost)
            return;
        match->cost = cost;
        match->mv = mv;
        match->prediction = block;
        if (!steps)
            return;
        mv = gf_h264_clamp_vector(gf_h264_step(&c, &correlation, slice->quantiser->per_lambda / root, mv, predicted),
                                  slice->allowed);
        if (mv.packed == match->mv.packed)
            return;
    }
}
