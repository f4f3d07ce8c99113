/* Refines two vectors side by side, without branches. The correlation of a prediction's error with the picture's
 * gradients says where to go (a Gauss-Newton step), so a few predictions do the work of a search.
 *
 * The lanes are x and y of the first vector, then of the second. What belongs to a whole vector is in both its lanes.
 */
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
static const float GF_H264_LEAST_GAIN = 1.5f;

typedef struct {
    gf_floats next, best, predicted, least, greatest;
    gf_floats bits;        /* of `next`, once it is judged */
    gf_floats cost, error; /* of `best`, in bits: with the vector's and without */
    gf_ints moving;        /* all ones where `next` is worth a try */
    /* The error's energy around a vector, to second order, is xx u u + 2 xy u v + yy v v - 2 ex u - 2 ey v. */
    gf_floats squares, xy, inverse; /* the first is xx, yy */
    float slope;                    /* turns a correlation into ex or ey */
} gf_h264_descent;

GF_INLINE gf_floats gf_to_floats(gf_ints v) { return __builtin_convertvector(v, gf_floats); }
GF_INLINE gf_ints gf_to_ints(gf_floats v) { return __builtin_convertvector(v, gf_ints); }
GF_INLINE gf_floats gf_all(float v) { return (gf_floats){v, v, v, v}; }
GF_INLINE gf_floats gf_swapped(gf_floats v) { return (gf_floats){v[1], v[0], v[3], v[2]}; }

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

GF_INLINE gf_floats gf_h264_unpack(gf_h264_motion pair)
{
    return gf_to_floats(__builtin_convertvector(pair.components, gf_ints));
}

/* Vector 0 or 1. */
GF_INLINE gf_mv gf_h264_vector_in(gf_ints lanes, int i)
{
    return (gf_mv){{(int16_t)lanes[2 * i], (int16_t)lanes[2 * i + 1]}};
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

/* About what one component of a vector difference costs: 0.5 bits for none, 3 for one, and 2 more for each doubling.
 * A float's bits, as a number, are nearly its logarithm. */
GF_INLINE gf_floats gf_h264_difference_bits(gf_floats difference)
{
    const gf_floats size = (gf_floats)((gf_ints)difference & INT32_MAX);
    return gf_to_floats((gf_ints)(size + 0.78125f)) * (2.0f / (1 << 23)) - (2 * 127 - 1.375f);
}

/* `squares` and `xy` are sums of the gradients, and `share` is the part that the vectors have in the prediction. */
GF_INLINE gf_h264_descent gf_h264_start_descent(const gf_h264_slice *slice, gf_h264_motion starts,
                                                gf_h264_motion predicted, gf_floats squares, gf_floats xy, float share)
{
    const float slope = share / 4, curve = slope * slope;
    gf_h264_descent d;
    d.next = d.best = gf_h264_unpack(starts);
    d.predicted = gf_h264_unpack(predicted);
    d.least = gf_h264_unpack(slice->allowed[0]);
    d.greatest = gf_h264_unpack(slice->allowed[1]);
    d.bits = d.cost = d.error = gf_all(INFINITY);
    d.moving = (gf_ints){-1, -1, -1, -1};
    d.squares = curve * squares + 1;
    d.xy = 0.95f * curve * xy;
    d.inverse = 1 / (d.squares * gf_swapped(d.squares) - d.xy * d.xy);
    d.slope = slope;
    return d;
}

/* Takes `next` where it is better, given its error in bits. The others stop moving. */
GF_INLINE void gf_h264_judge(gf_h264_descent *d, gf_floats error)
{
    const gf_floats bits = gf_h264_difference_bits(d->next - d->predicted);
    d->bits = bits + gf_swapped(bits);
    const gf_floats cost = error + d->bits;
    d->moving &= cost < d->cost;
    d->cost = gf_pick(d->moving, cost, d->cost);
    d->error = gf_pick(d->moving, error, d->error);
    d->best = gf_pick(d->moving, d->next, d->best);
}

/* Sets `next` from the correlations there. Each component goes where the error is least, or a little from there to
 * where the vector costs least. A vector that should gain little stops moving. */
GF_INLINE void gf_h264_step(gf_h264_descent *d, gf_floats correlations, gf_floats bits_per_error)
{
    const float rounding = 3 << 22; /* a sum with it has no fraction */
    const gf_floats e = d->slope * correlations, to_predicted = d->predicted - d->next;
    const gf_floats exact = (gf_swapped(d->squares) * e - d->xy * gf_swapped(e)) * d->inverse;
    const gf_floats full =
        gf_between(exact, gf_all(-GF_H264_LONGEST_STEP), gf_all(GF_H264_LONGEST_STEP)) + rounding - rounding;
    const gf_floats cheap = gf_between(to_predicted, full - 1, full + 1);
    /* Each lane chooses as if the other took its full step. */
    const gf_floats pull = 2 * (e - d->xy * gf_swapped(full));
    const gf_floats full_bits = gf_h264_difference_bits(full - to_predicted);
    const gf_floats cheap_bits = gf_h264_difference_bits(cheap - to_predicted);
    const gf_ints saves =
        (cheap - full) * ((cheap + full) * d->squares - pull) * bits_per_error < full_bits - cheap_bits;
    const gf_floats step = gf_pick(saves, cheap, full);
    const gf_floats cost = step * (step * d->squares + gf_swapped(step) * d->xy - 2 * e) * bits_per_error +
                           gf_pick(saves, cheap_bits, full_bits);
    d->moving &= cost + gf_swapped(cost) < d->bits - GF_H264_LEAST_GAIN;
    d->next = gf_pick(d->moving, gf_between(d->next + step, d->least, d->greatest), d->best);
}

#endif
