/* Refines up to four vectors side by side, without branches. The correlation of a prediction's error with the
 * picture's gradients says where to go (a Gauss-Newton step), so a few predictions do the work of a search. */
#ifndef GF_H264_DESCENT_H
#define GF_H264_DESCENT_H

#include <math.h>

#include "h264/slice.h"

typedef float gf_floats __attribute__((vector_size(16)));
typedef int32_t gf_ints __attribute__((vector_size(16)));

/* In bits: the error of a macroblock beyond which more of it costs less than in proportion. */
static const float GF_H264_KNEE = 160.0f;
/* In quarter samples. */
static const float GF_H264_LONGEST_STEP = 4.0f;
/* In bits: what a step must promise to be tried. */
static const float GF_H264_LEAST_GAIN = 0.5f;

typedef struct {
    gf_floats x, y;
} gf_h264_vectors;

typedef struct {
    gf_h264_vectors next, best, predicted, least, greatest;
    gf_floats cost, error; /* of `best`, in bits: with the vector's and without */
    gf_ints moving;        /* all ones where `next` is worth a try */
    /* The error's energy around a vector, to second order, is xx u u + 2 xy u v + yy v v - 2 ex u - 2 ey v. */
    gf_floats xx, xy, yy, inverse;
    float slope; /* turns a correlation into ex or ey */
} gf_h264_descent;

GF_INLINE gf_floats gf_to_floats(gf_ints v) { return __builtin_convertvector(v, gf_floats); }
GF_INLINE gf_floats gf_all(float v) { return (gf_floats){v, v, v, v}; }

GF_INLINE gf_floats gf_pick(gf_ints mask, gf_floats a, gf_floats b)
{
    return (gf_floats)((mask & (gf_ints)a) | (~mask & (gf_ints)b));
}

GF_INLINE gf_floats gf_between(gf_floats v, gf_floats low, gf_floats high)
{
    gf_floats held;
    for (int i = 0; i < 4; i++) {
        const float raised = v[i] > low[i] ? v[i] : low[i];
        held[i] = raised < high[i] ? raised : high[i];
    }
    return held;
}

GF_INLINE bool gf_any(gf_ints mask)
{
    typedef int64_t halves __attribute__((vector_size(16)));
    return ((halves)mask)[0] | ((halves)mask)[1];
}

/* From four gf_mv.packed, and back. */
GF_INLINE gf_h264_vectors gf_h264_unpack(gf_ints packed)
{
    typedef uint32_t words __attribute__((vector_size(16)));
    return (gf_h264_vectors){gf_to_floats((gf_ints)((words)packed << 16) >> 16), gf_to_floats(packed >> 16)};
}

GF_INLINE gf_ints gf_h264_pack(gf_h264_vectors v)
{
    return (__builtin_convertvector(v.x, gf_ints) & 0xffff) | __builtin_convertvector(v.y, gf_ints) * 65536;
}

/* An error that is small beside the quantiser step stays and counts in full; a larger one is partly coded away. For a
 * macroblock with this SSD, that comes to 2 * GF_H264_KNEE bits times the result. */
GF_INLINE gf_floats gf_h264_error_roots(const gf_h264_slice *slice, gf_ints ssd)
{
    gf_floats roots = gf_to_floats(ssd) * (slice->quantiser->per_lambda * (1 / GF_H264_KNEE)) + 1;
    for (int i = 0; i < 4; i++)
        roots[i] = sqrtf(roots[i]);
    return roots;
}

/* About what one component of a vector difference costs. A float's bits, as a number, are nearly its logarithm. */
GF_INLINE gf_floats gf_h264_difference_bits(gf_floats difference)
{
    const gf_floats size = (gf_floats)((gf_ints)difference & INT32_MAX);
    const gf_floats logarithm = gf_to_floats((gf_ints)(size + 1) - (gf_ints)gf_all(1)) * (1.0f / (1 << 23));
    return gf_pick(size == 0, gf_all(0.625f), 2 * logarithm + 1.0625f);
}

/* `xx`, `xy` and `yy` are sums of the gradients, and `share` is the part that the vectors have in the prediction. */
GF_INLINE gf_h264_descent gf_h264_start_descent(const gf_h264_slice *slice, gf_ints starts, gf_ints predicted,
                                                gf_ints xx, gf_ints xy, gf_ints yy, float share)
{
    const gf_mv least = slice->allowed[0].mv[0], greatest = slice->allowed[1].mv[0];
    const float slope = share / 4, curve = slope * slope;
    gf_h264_descent d;
    d.next = d.best = gf_h264_unpack(starts);
    d.predicted = gf_h264_unpack(predicted);
    d.least = (gf_h264_vectors){gf_all(least.x), gf_all(least.y)};
    d.greatest = (gf_h264_vectors){gf_all(greatest.x), gf_all(greatest.y)};
    d.cost = d.error = gf_all(INFINITY);
    d.moving = (gf_ints){-1, -1, -1, -1};
    d.xx = curve * gf_to_floats(xx) + 1;
    d.xy = 0.95f * curve * gf_to_floats(xy);
    d.yy = curve * gf_to_floats(yy) + 1;
    d.inverse = 1 / (d.xx * d.yy - d.xy * d.xy);
    d.slope = slope;
    return d;
}

/* Takes `next` where it is better, given its error in bits. The others stop moving. */
GF_INLINE void gf_h264_judge(gf_h264_descent *d, gf_floats error)
{
    const gf_floats cost = error + (gf_h264_difference_bits(d->next.x - d->predicted.x) +
                                    gf_h264_difference_bits(d->next.y - d->predicted.y));
    d->moving &= cost < d->cost;
    d->cost = gf_pick(d->moving, cost, d->cost);
    d->error = gf_pick(d->moving, error, d->error);
    d->best.x = gf_pick(d->moving, d->next.x, d->best.x);
    d->best.y = gf_pick(d->moving, d->next.y, d->best.y);
}

GF_INLINE gf_floats gf_h264_whole_step(gf_floats step)
{
    const float rounding = 3 << 22; /* a sum with it has no fraction */
    return gf_between(step, gf_all(-GF_H264_LONGEST_STEP), gf_all(GF_H264_LONGEST_STEP)) + rounding - rounding;
}

/* Sets `next` from the correlations there. Each component goes where the error is least, or a little from there to
 * where the vector costs least. One that should gain little stops moving. */
GF_INLINE void gf_h264_step(gf_h264_descent *d, gf_ints across, gf_ints down, gf_floats bits_per_error)
{
    const gf_floats ex = d->slope * gf_to_floats(across), ey = d->slope * gf_to_floats(down);
    const gf_floats x = gf_h264_whole_step((d->yy * ex - d->xy * ey) * d->inverse);
    const gf_floats y = gf_h264_whole_step((d->xx * ey - d->xy * ex) * d->inverse);
    const gf_floats to_x = d->predicted.x - d->next.x, to_y = d->predicted.y - d->next.y;
    const gf_floats u[2] = {x, gf_between(to_x, x - 1, x + 1)}, v[2] = {y, gf_between(to_y, y - 1, y + 1)};
    gf_floats u_costs[2], v_costs[2];
    for (int i = 0; i < 2; i++) {
        u_costs[i] = u[i] * (u[i] * d->xx - 2 * ex) * bits_per_error + gf_h264_difference_bits(u[i] - to_x);
        v_costs[i] = v[i] * (v[i] * d->yy - 2 * ey) * bits_per_error + gf_h264_difference_bits(v[i] - to_y);
    }
    const gf_floats cross = 2 * d->xy * bits_per_error;
    const gf_floats staying = gf_h264_difference_bits(to_x) + gf_h264_difference_bits(to_y) - GF_H264_LEAST_GAIN;
    gf_floats least = staying, best_u = x, best_v = y;
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        const gf_floats cost = u_costs[i & 1] + v_costs[i >> 1] + u[i & 1] * v[i >> 1] * cross;
        const gf_ints better = cost < least;
        least = gf_pick(better, cost, least);
        best_u = gf_pick(better, u[i & 1], best_u);
        best_v = gf_pick(better, v[i >> 1], best_v);
    }
    d->moving &= least < staying;
    d->next.x = gf_pick(d->moving, gf_between(d->next.x + best_u, d->least.x, d->greatest.x), d->best.x);
    d->next.y = gf_pick(d->moving, gf_between(d->next.y + best_v, d->least.y, d->greatest.y), d->best.y);
}

#endif
