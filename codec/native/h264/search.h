/* Refining vectors. There is no search: hints and neighbours give the start, and the correlation of the error with the
 * picture's gradients says where to go from there (a Gauss-Newton step). */
#ifndef GF_H264_SEARCH_H
#define GF_H264_SEARCH_H

#include <math.h>

#include "h264/predict.h"

/* In bits: the error of a macroblock beyond which more of it costs less than in proportion. */
static const float GF_H264_KNEE = 160.0f;
/* In quarter samples. */
enum { GF_H264_LONGEST_STEP = 4 };
/* In 1/16 bit: what a step must promise to be tried. */
enum { GF_H264_LEAST_GAIN = 8 };

/* About what one component of a vector difference costs, in 1/16 bit; the difference is at index + MAX_DIFFERENCE. */
enum { GF_H264_MAX_DIFFERENCE = 2 * GF_H264_MAX_VECTOR + 8 };
extern uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

GF_INLINE int gf_h264_vector_bits(gf_mv mv, gf_mv predicted)
{
    const uint8_t *bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE;
    return bits[mv.x - predicted.x] + bits[mv.y - predicted.y];
}

/* The error's energy around a vector, to second order in quarter samples: xx u u + 2 xy u v + yy v v - 2 ex u - 2 ey v.
 */
typedef struct {
    float xx, xy, yy, inverse;
    float first; /* turns a correlation into ex or ey */
} gf_h264_curvature;

/* `share` is the part that the vector has in the prediction. */
GF_INLINE gf_h264_curvature gf_h264_curvature_of(int sum_xx, int sum_xy, int sum_yy, float share)
{
    const float first = share / 4, second = first * first;
    const float xx = second * (float)sum_xx + 1, xy = 0.95f * second * (float)sum_xy, yy = second * (float)sum_yy + 1;
    return (gf_h264_curvature){xx, xy, yy, 1 / (xx * yy - xy * xy), first};
}

GF_INLINE int gf_h264_rounded_step(float step)
{
    step = step < GF_H264_LONGEST_STEP ? step : GF_H264_LONGEST_STEP;
    return (int)((step > -GF_H264_LONGEST_STEP ? step : -GF_H264_LONGEST_STEP) + (GF_H264_LONGEST_STEP + 0.5f)) -
           GF_H264_LONGEST_STEP;
}

/* Each component goes where the error is least, or a little from there to where the vector costs least. Returns `mv` if
 * no such move should gain much. */
GF_INLINE gf_mv gf_h264_step(const gf_h264_curvature *c, const gf_correlation *correlation, float bits_per_error,
                             gf_mv mv, gf_mv predicted)
{
    typedef float four __attribute__((vector_size(16)));
    const float ex = c->first * (float)correlation->ex, ey = c->first * (float)correlation->ey;
    const int x = gf_h264_rounded_step((c->yy * ex - c->xy * ey) * c->inverse),
              y = gf_h264_rounded_step((c->xx * ey - c->xy * ex) * c->inverse);
    const int to_x = predicted.x - mv.x, to_y = predicted.y - mv.y;
    const int across[2] = {x, gf_clamp(to_x, x - 1, x + 1)}, down[2] = {y, gf_clamp(to_y, y - 1, y + 1)};
    const uint8_t *x_bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE - to_x,
                  *y_bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE - to_y;

    const four u = {(float)across[0], (float)across[1], (float)across[0], (float)across[1]};
    const four v = {(float)down[0], (float)down[0], (float)down[1], (float)down[1]};
    const four change = (u * (u * c->xx + 2 * (v * c->xy - ex)) + v * (v * c->yy - 2 * ey)) * (16 * bits_per_error);
    const int staying = 4 * (x_bits[0] + y_bits[0] - GF_H264_LEAST_GAIN);
    int best = staying;
    for (int i = 0; i < 4; i++)
        best = gf_min(best, 4 * ((int)change[i] + x_bits[across[i & 1]] + y_bits[down[i >> 1]]) + i);
    return best == staying ? mv : (gf_mv){{(int16_t)(mv.x + across[best & 1]), (int16_t)(mv.y + down[best >> 1 & 1])}};
}

typedef struct {
    _Alignas(64) uint8_t blocks[2][256];
    const uint8_t *prediction; /* one of the blocks */
    gf_mv mv;
    float cost; /* of error and vector, in bits */
} gf_h264_match;

GF_INLINE float gf_h264_error_root(const gf_h264_slice *slice, int ssd)
{
    return sqrtf((float)ssd * (slice->quantiser->per_lambda * (1 / GF_H264_KNEE)) + 1);
}

/* What an error with this SSD will cost, in bits. A small one stays and counts in full; a larger one is partly coded
 * away. */
GF_INLINE float gf_h264_error_bits(const gf_h264_slice *slice, int ssd)
{
    return 2 * GF_H264_KNEE * gf_h264_error_root(slice, ssd);
}

enum { GF_H264_MAX_STARTS = 32 };

/* Vectors of one list that were tried on the whole macroblock, with their SADs by quadrant. */
typedef struct {
    int count;
    gf_mv mv[GF_H264_MAX_STARTS];
    int32_t sads[GF_H264_MAX_STARTS][4];
} gf_h264_starts;

/* Tries the predicted vector, the hints, and the neighbours' vectors. Returns the one with the least SAD and bits. */
gf_mv gf_h264_gather_starts(const gf_h264_slice *slice, gf_h264_starts *starts, int list);
/* Tries one more, which takes the place of any that is near it. */
void gf_h264_add_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, gf_mv mv);

/* Predicts from `start`, and takes up to `steps` steps that prove better. With `other`, the match is the mean with it.
 * slice->gradients is set. */
void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *match, int list, gf_mv start, const uint8_t *other,
                        int steps);

#endif
