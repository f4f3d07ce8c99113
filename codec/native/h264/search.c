#include "h264/search.h"

#include <math.h>

#include "common/logarithm.h"

/* In bits: the error beyond which more of it costs less than in proportion. */
static const float KNEE = 160;
/* In quarter samples. */
enum { LONGEST_STEP = 4 };
/* In 1/16 bit: what a step must promise to be tried. */
enum { LEAST_GAIN = 8 };

uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

__attribute__((constructor)) static void fill_mvd_bits(void)
{
    for (int i = 0; i <= 2 * GF_H264_MAX_DIFFERENCE; i++) {
        const int size = abs(i - GF_H264_MAX_DIFFERENCE);
        gf_h264_mvd_bits[i] = (uint8_t)(size ? gf_min((int)(16 + 32 * gf_log2((float)size + 1)), 255) : 10);
    }
}

GF_INLINE bool is_near(gf_mv a, gf_mv b) { return ((unsigned)(a.x - b.x + 1) < 3) & ((unsigned)(a.y - b.y + 1) < 3); }

gf_mv gf_h264_best_start(const gf_h264_slice *slice, int list, int neighbours)
{
    /* One that is near an earlier one adds nothing: a step gets there. */
    gf_mv starts[6] = {slice->predicted.mv[list], slice->hint->mv[list]};
    int count = 2 - is_near(starts[0], starts[1]);
    for (int i = 0; i < neighbours; i++) {
        const gf_mv mv = slice->neighbours[i].mv[list];
        const bool fresh = gf_h264_used(mv) & !is_near(mv, starts[0]) & !is_near(mv, starts[count - 1]);
        starts[count] = mv;
        count += fresh;
    }
    if (count == 1)
        return gf_h264_clamp_vector(starts[0], slice->allowed);
    uint64_t best = UINT64_MAX;
    for (int i = 0; i < count; i++) {
        const gf_mv mv = gf_h264_clamp_vector(starts[i], slice->allowed);
        const int sad = slice->block.sad(slice->source.luma, gf_h264_areas(slice, list, mv), slice->geometry.stride);
        const int cost = 256 * sad + gf_h264_vector_bits(mv, starts[0]) * slice->quantiser->sad_lambda;
        const uint64_t key = (uint64_t)cost << 32 | mv.packed;
        best = key < best ? key : best;
    }
    return (gf_mv){.packed = (uint32_t)best};
}

GF_INLINE float error_root(const gf_h264_slice *slice, int ssd)
{
    return sqrtf((float)ssd * (slice->quantiser->per_lambda * (1 / KNEE)) + 1);
}

float gf_h264_error_bits(const gf_h264_slice *slice, int ssd) { return 2 * KNEE * error_root(slice, ssd); }

/* The error's energy around a vector, to second order in quarter samples: xx u u + 2 xy u v + yy v v - 2 ex u - 2 ey v.
 */
typedef struct {
    float xx, xy, yy, inverse;
    float first; /* turns a correlation into ex or ey */
} curvature;

/* `share` is the part that the vector has in the prediction. */
GF_INLINE curvature curvature_of(const gf_gradients *g, float share)
{
    const float first = share / 4, second = first * first;
    const float xx = second * (float)g->xx + 1, xy = 0.95f * second * (float)g->xy, yy = second * (float)g->yy + 1;
    return (curvature){xx, xy, yy, 1 / (xx * yy - xy * xy), first};
}

GF_INLINE int rounded_step(float step)
{
    step = step < LONGEST_STEP ? step : LONGEST_STEP;
    return (int)((step > -LONGEST_STEP ? step : -LONGEST_STEP) + (LONGEST_STEP + 0.5f)) - LONGEST_STEP;
}

/* Each component goes where the error is least, or a little from there to where the vector costs least. Returns `mv` if
 * no such move should gain much. */
GF_INLINE gf_mv step(const curvature *c, const gf_correlation *correlation, float bits_per_error, gf_mv mv,
                     gf_mv predicted)
{
    typedef float four __attribute__((vector_size(16)));
    const float ex = c->first * (float)correlation->ex, ey = c->first * (float)correlation->ey;
    const int x = rounded_step((c->yy * ex - c->xy * ey) * c->inverse),
              y = rounded_step((c->xx * ey - c->xy * ex) * c->inverse);
    const int to_x = predicted.x - mv.x, to_y = predicted.y - mv.y;
    const int across[2] = {x, gf_clamp(to_x, x - 1, x + 1)}, down[2] = {y, gf_clamp(to_y, y - 1, y + 1)};
    const uint8_t *x_bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE - to_x,
                  *y_bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE - to_y;

    const four u = {(float)across[0], (float)across[1], (float)across[0], (float)across[1]};
    const four v = {(float)down[0], (float)down[0], (float)down[1], (float)down[1]};
    const four change = (u * (u * c->xx + 2 * (v * c->xy - ex)) + v * (v * c->yy - 2 * ey)) * (16 * bits_per_error);
    const int staying = 4 * (x_bits[0] + y_bits[0] - LEAST_GAIN);
    int best = staying;
    for (int i = 0; i < 4; i++)
        best = gf_min(best, 4 * ((int)change[i] + x_bits[across[i & 1]] + y_bits[down[i >> 1]]) + i);
    return best == staying ? mv : (gf_mv){{(int16_t)(mv.x + across[best & 1]), (int16_t)(mv.y + down[best >> 1 & 1])}};
}

void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *match, int list, gf_mv start, const uint8_t *other,
                        int steps)
{
    const gf_mv predicted = slice->predicted.mv[list];
    const curvature c = curvature_of(&slice->gradients, other ? (float)slice->weights[list] / 64 : 1);
    match->cost = INFINITY;
    for (gf_mv mv = start;; steps--) {
        uint8_t *block = match->blocks[steps & 1];
        const gf_correlation correlation =
            slice->block.correlate(block, slice->source.luma, gf_h264_areas(slice, list, mv), slice->geometry.stride,
                                   other, slice->weights[list], &slice->gradients);
        const float root = error_root(slice, correlation.ee);
        const float cost = 2 * KNEE * root + (float)gf_h264_vector_bits(mv, predicted) / 16;
        if (cost >= match->cost)
            return;
        match->cost = cost;
        match->mv = mv;
        match->prediction = block;
        if (!steps)
            return;
        mv = gf_h264_clamp_vector(step(&c, &correlation, slice->quantiser->per_lambda / root, mv, predicted),
                                  slice->allowed);
        if (mv.packed == match->mv.packed)
            return;
    }
}
