/* The kernels work on a whole macroblock and give a sum for each quadrant, so all partitions of a shape are searched at
 * once. Arrays by partition are indexed by the quadrant at which it begins. */
#include "h264/split.h"

#include <string.h>

/* Fitted prices, in bits. */
static const float PART_BOTH_BITS = 1.5f, PART_DIRECT_BITS = -2.0f;
/* In bits of SAD: what a move of more than a sample must gain, and the error below which no window is searched. */
enum { WINDOW_BITS = 2, WINDOW_LEAST_BITS = 30 };

/* The vectors of one list, by quadrant. */
typedef struct {
    gf_ints mv;      /* packed */
    gf_floats error; /* of the quadrant's whole partition, in bits */
} part_matches;

typedef struct {
    const gf_h264_slice *slice;
    int lists;
    gf_h264_quadrant_sums gradients;
    gf_h264_starts *starts;
    const gf_h264_inter *direct;
    gf_floats direct_errors;
} splitter;

GF_INLINE int part_sum(const int32_t values[4], gf_h264_shape shape, int q)
{
    return values[q] + (shape == GF_H264_QUADRANTS ? 0 : values[q + (3 - shape)]);
}

/* For each quadrant, the value of the other one in its partition; its own where there is none. */
GF_INLINE gf_ints partners(gf_ints v, gf_h264_shape shape)
{
    return shape == GF_H264_ROWS      ? (gf_ints){v[1], v[0], v[3], v[2]}
           : shape == GF_H264_COLUMNS ? (gf_ints){v[2], v[3], v[0], v[1]}
                                      : v;
}

GF_INLINE gf_ints load_four(const int32_t values[4])
{
    gf_ints four;
    memcpy(&four, values, sizeof four);
    return four;
}

GF_INLINE gf_ints part_sums(const int32_t values[4], gf_h264_shape shape)
{
    const gf_ints own = load_four(values);
    return shape == GF_H264_QUADRANTS ? own : own + partners(own, shape);
}

/* What each quadrant's error will cost, in bits. */
GF_INLINE gf_floats error_bits(const gf_h264_slice *slice, const int32_t ssd[4])
{
    return GF_H264_KNEE / 2 * gf_h264_error_roots(slice, 4 * load_four(ssd));
}

float gf_h264_quadrant_error_bits(const gf_h264_slice *slice, const int32_t ssd[4])
{
    const gf_floats bits = error_bits(slice, ssd);
    return (bits[0] + bits[1]) + (bits[2] + bits[3]);
}

GF_INLINE gf_mv vector_of(const part_matches *matches, int q) { return (gf_mv){.packed = (uint32_t)matches->mv[q]}; }

GF_INLINE gf_ints list_of(const gf_h264_motion motion[4], gf_h264_shape shape, int list)
{
    return (gf_ints){motion[0].lists[list], motion[1 & shape].lists[list], motion[2 & shape].lists[list],
                     motion[3 & shape].lists[list]};
}

GF_INLINE void set_part(gf_h264_inter *inter, int q, gf_h264_motion motion)
{
    inter->motion[q] = inter->motion[inter->shape == GF_H264_QUADRANTS ? q : q + (3 - inter->shape)] = motion;
}

/* Gives each partition its best start in each list, and the prediction that the starts before it make. */
GF_INLINE void choose_starts(const splitter *s, gf_h264_inter *inter, gf_h264_motion predicted[4], gf_h264_shape shape)
{
    for (int q = 0; q < 4; q++) {
        if (!gf_h264_begins_part(shape, q))
            continue;
        predicted[q] = gf_h264_predict_part(s->slice, inter, q);
        gf_h264_motion motion = gf_h264_no_motion();
        for (int list = 0; list < s->lists; list++) {
            const gf_h264_starts *known = &s->starts[list];
            int best = INT32_MAX;
            for (int i = 0; i < known->count; i++) {
                const int bits = gf_h264_vector_bits(known->mv[i], predicted[q].mv[list]);
                const int cost = 256 * part_sum(known->sads[i], shape, q) + bits * s->slice->quantiser->sad_lambda;
                best = gf_min(best, cost * GF_H264_MAX_STARTS + i);
            }
            motion.mv[list] = known->mv[best % GF_H264_MAX_STARTS];
        }
        set_part(inter, q, motion);
    }
}

/* As gf_h264_match_from, for each partition of `count` lists from `first` on. */
GF_INLINE void refine(const splitter *s, part_matches *matches, gf_h264_shape shape, int first, int count,
                      const gf_h264_motion predicted[4], const uint8_t *other, int steps)
{
    const gf_h264_slice *slice = s->slice;
    gf_h264_descent descents[2];
    for (int i = 0; i < count; i++)
        descents[i] =
            gf_h264_start_descent(slice, matches[i].mv, list_of(predicted, shape, first + i),
                                  part_sums(s->gradients.of[0], shape), part_sums(s->gradients.of[1], shape),
                                  part_sums(s->gradients.of[2], shape), other ? (float)slice->weights[first] / 64 : 1);
    for (bool moving = true; moving; steps--) {
        moving = false;
        for (int i = 0; i < count; i++) {
            gf_h264_descent *d = &descents[i];
            if (!gf_any(d->moving))
                continue;
            const part_matches next = {.mv = gf_h264_pack(d->next)};
            gf_areas from[4];
            for (int q = 0; q < 4; q++)
                from[q] = gf_h264_areas(slice, first + i, vector_of(&next, q & shape));
            gf_h264_quadrant_sums sums;
            slice->dsp.correlate_quadrants(&sums, slice->source.luma, from, slice->geometry.stride, other,
                                           slice->weights[first], &slice->gradients);
            const gf_floats own = error_bits(slice, sums.of[0]), twice = own + (gf_floats)partners((gf_ints)own, shape);
            gf_h264_judge(d, shape == GF_H264_QUADRANTS ? own : twice);
            if (steps)
                gf_h264_step(d, part_sums(sums.of[1], shape), part_sums(sums.of[2], shape),
                             slice->quantiser->per_lambda * GF_H264_KNEE / twice);
            moving = steps;
        }
    }
    for (int i = 0; i < count; i++)
        matches[i] = (part_matches){gf_h264_pack(descents[i].best), descents[i].error};
}

/* Refines the vectors of `list` for a mean with those of the other. */
GF_INLINE void refine_pair(const splitter *s, part_matches pair[2], gf_h264_shape shape, int list,
                           const gf_h264_motion predicted[4])
{
    const gf_h264_slice *slice = s->slice;
    _Alignas(64) uint8_t other[256];
    gf_areas from[4];
    for (int q = 0; q < 4; q++)
        from[q] = gf_h264_areas(slice, !list, vector_of(&pair[!list], q & shape));
    slice->dsp.predict_quadrants(other, from, slice->geometry.stride, 64);
    refine(s, &pair[list], shape, list, 1, predicted, other, slice->effort->split_both_steps);
}

GF_INLINE void find_split(splitter *s, gf_h264_split *split, gf_h264_shape shape)
{
    const gf_h264_slice *slice = s->slice;
    gf_h264_inter *inter = &split->inter;
    *inter = (gf_h264_inter){.shape = shape};
    gf_h264_motion predicted[4];
    choose_starts(s, inter, predicted, shape);

    part_matches alone[2], pair[2];
    for (int list = 0; list < 2; list++)
        alone[list].mv = list_of(inter->motion, shape, list);
    refine(s, alone, shape, 0, s->lists, predicted, NULL, slice->effort->split_steps);
    for (int list = 0; list < s->lists && shape == GF_H264_QUADRANTS; list++)
        for (int q = 0; q < 4; q++)
            gf_h264_add_start(slice, &s->starts[list], list, vector_of(&alone[list], q));
    if (s->lists == 2) {
        memcpy(pair, alone, sizeof pair);
        if (slice->effort->both_passes > 1)
            refine_pair(s, pair, shape, 0, predicted);
        refine_pair(s, pair, shape, 1, predicted);
    }

    float errors = 0;
    for (int q = 0; q < 4; q++) {
        if (!gf_h264_begins_part(shape, q))
            continue;
        gf_h264_motion motion = gf_h264_no_motion();
        int list = 0;
        float error = alone[0].error[q];
        if (s->lists == 1) {
            motion.mv[0] = vector_of(&alone[0], q);
        } else {
            const gf_h264_motion expected = gf_h264_predict_part(slice, inter, q);
            float costs[2], both = pair[1].error[q] + PART_BOTH_BITS;
            for (int i = 0; i < 2; i++) {
                costs[i] = alone[i].error[q] + (float)gf_h264_vector_bits(vector_of(&alone[i], q), expected.mv[i]) / 16;
                both += (float)gf_h264_vector_bits(vector_of(&pair[i], q), expected.mv[i]) / 16;
            }
            list = costs[1] < costs[0];
            motion.mv[list] = vector_of(&alone[list], q);
            error = alone[list].error[q];
            if (both < costs[list]) {
                motion = (gf_h264_motion){.mv = {vector_of(&pair[0], q), vector_of(&pair[1], q)}};
                error = pair[1].error[q];
            }
            const float direct = s->direct_errors[q];
            if (shape == GF_H264_QUADRANTS && direct + PART_DIRECT_BITS < (both < costs[list] ? both : costs[list])) {
                motion = s->direct->motion[q];
                error = direct;
                inter->direct |= (uint8_t)(1 << q);
            }
        }
        set_part(inter, q, motion);
        errors += error;
    }
    split->bits = gf_h264_inter_bits(slice, inter);
    split->cost = errors + (float)split->bits / 256;
}

/* The least SAD that the starts give to a shape. */
GF_INLINE int least_sad(const splitter *s, gf_h264_shape shape)
{
    gf_ints least = {INT32_MAX, INT32_MAX, INT32_MAX, INT32_MAX};
    for (int list = 0; list < s->lists; list++)
        for (int i = 0; i < s->starts[list].count; i++) {
            gf_ints sums = part_sums(s->starts[list].sads[i], shape == GF_H264_WHOLE ? GF_H264_ROWS : shape);
            if (shape == GF_H264_WHOLE)
                sums += partners(sums, GF_H264_COLUMNS);
            const gf_ints less = sums < least;
            least = (sums & less) | (least & ~less);
        }
    return shape == GF_H264_WHOLE ? least[0] : least[0] + least[3];
}

/* Tries each whole sample around each quadrant's best start, and makes a start of any that is better. */
static void search_quadrants(splitter *s, int list)
{
    const gf_h264_slice *slice = s->slice;
    const ptrdiff_t stride = slice->geometry.stride;
    const int bit = slice->quantiser->sad_lambda;
    gf_h264_starts *known = &s->starts[list];
    uint16_t penalties[GF_WINDOW_POSITIONS], sads[GF_WINDOW_POSITIONS];
    for (int i = 0; i < GF_WINDOW_POSITIONS; i++) {
        const bool far = abs(i % GF_WINDOW_ACROSS - GF_WINDOW_LEFT) > 1 || abs(i / GF_WINDOW_ACROSS - GF_WINDOW_UP) > 1;
        penalties[i] = (uint16_t)(far * WINDOW_BITS * bit >> 4);
    }
    for (int q = 0; q < 4; q++) {
        int best = 0;
        for (int i = 1; i < known->count; i++)
            best = known->sads[i][q] < known->sads[best][q] ? i : best;
        if (16 * known->sads[best][q] < WINDOW_LEAST_BITS * bit)
            continue;
        const int x = ((known->mv[best].x + 2) >> 2) - GF_WINDOW_LEFT,
                  y = ((known->mv[best].y + 2) >> 2) - GF_WINDOW_UP;
        const uint8_t *block = slice->source.luma + 128 * (q >> 1) + 8 * (q & 1);
        const uint8_t *corner =
            slice->references[list]->luma + slice->luma_offset + (8 * (q >> 1) + y) * stride + 8 * (q & 1) + x;
        const int found = slice->motion.window(sads, block, 16, corner, stride, penalties);
        const gf_mv mv = {
            {(int16_t)(4 * (x + found % GF_WINDOW_ACROSS)), (int16_t)(4 * (y + found / GF_WINDOW_ACROSS))}};
        if (sads[found] + penalties[found] < known->sads[best][q])
            gf_h264_add_start(slice, known, list, gf_h264_clamp_vector(mv, slice->allowed));
    }
}

GF_H264_HOT int gf_h264_find_splits(const gf_h264_slice *slice, gf_h264_split splits[3], gf_h264_starts *starts,
                                    gf_h264_motion whole, const gf_h264_inter *direct, const int32_t direct_ssd[4])
{
    splitter s;
    s.slice = slice;
    s.lists = 1 + (slice->type == GF_PICTURE_B);
    s.starts = starts;
    s.direct = direct;
    s.direct_errors = error_bits(slice, direct_ssd);
    const bool all = slice->effort->all_shapes;
    if (!all && !starts[0].count && !starts[s.lists - 1].count)
        return 0;
    for (int list = 0; list < s.lists; list++)
        if (!starts[list].count)
            gf_h264_add_start(slice, &starts[list], list, starts[list].mv[0]);
    const int rows = least_sad(&s, GF_H264_ROWS), columns = least_sad(&s, GF_H264_COLUMNS);
    const int gain = least_sad(&s, GF_H264_WHOLE) - gf_min(rows, columns);
    if (16 * gain < slice->effort->split_gain * slice->quantiser->sad_lambda)
        return 0;

    for (int list = 0; list < s.lists; list++) {
        gf_h264_add_start(slice, &starts[list], list, whole.mv[list]);
        if (all)
            search_quadrants(&s, list);
    }
    slice->dsp.gradient_quadrants(&s.gradients, &slice->gradients);
    int count = 0;
    if (all)
        find_split(&s, &splits[count++], GF_H264_QUADRANTS);
    if (all || rows < columns)
        find_split(&s, &splits[count++], GF_H264_ROWS);
    if (all || rows >= columns)
        find_split(&s, &splits[count++], GF_H264_COLUMNS);
    return count;
}
