/* The kernels work on a whole macroblock and give a sum for each quadrant, so all partitions of a shape are searched at
 * once. */
#include "h264/split.h"

#include <string.h>

/* A fitted price, in bits. */
static const float PART_BOTH_BITS = 1.5f;
/* In bits of SAD: what a move of more than a sample must gain, and the error below which no window is searched. */
enum { WINDOW_BITS = 2, WINDOW_LEAST_BITS = 30 };

/* The vectors of one list, by partition. */
typedef struct {
    gf_mv mv[4];
    float error[4]; /* in bits */
} part_matches;

typedef struct {
    const gf_h264_slice *slice;
    int lists;
    gf_h264_quadrant_sums gradients;
    gf_h264_starts *starts;
} splitter;

GF_INLINE int parts_of(gf_h264_shape shape) { return shape == GF_H264_QUADRANTS ? 4 : 2; }
GF_INLINE int first_quadrant(gf_h264_shape shape, int part) { return part << (shape == GF_H264_ROWS); }
GF_INLINE int last_quadrant(gf_h264_shape shape, int part) { return first_quadrant(shape, part) + 3 - (int)shape; }

GF_INLINE gf_ints load_four(const int32_t values[4])
{
    gf_ints four;
    memcpy(&four, values, sizeof four);
    return four;
}

/* From values by quadrant. */
GF_INLINE gf_floats part_sums(gf_floats v, gf_h264_shape shape)
{
    if (shape == GF_H264_QUADRANTS)
        return v;
    const gf_floats apart = gf_pick((gf_ints){0} - (shape == GF_H264_ROWS), (gf_floats){v[0], v[2], v[1], v[3]}, v);
    return apart + (gf_floats){apart[2], apart[3], apart[0], apart[1]};
}

/* Two values of each partition from `part` on, in the lanes of a descent. */
GF_INLINE gf_floats side_by_side(gf_floats x, gf_floats y, int part)
{
    return part ? (gf_floats){x[2], y[2], x[3], y[3]} : (gf_floats){x[0], y[0], x[1], y[1]};
}

GF_INLINE gf_floats paired_sums(const int32_t x[4], const int32_t y[4], gf_h264_shape shape, int part)
{
    return side_by_side(part_sums(gf_to_floats(load_four(x)), shape), part_sums(gf_to_floats(load_four(y)), shape),
                        part);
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

GF_INLINE void set_part(gf_h264_inter *inter, int part, gf_h264_motion motion)
{
    inter->motion[first_quadrant(inter->shape, part)] = inter->motion[last_quadrant(inter->shape, part)] = motion;
}

/* Gives each partition its best start in each list, and the prediction that the starts before it make. */
GF_INLINE void choose_starts(const splitter *s, gf_h264_inter *inter, part_matches alone[2],
                             gf_h264_motion predicted[4])
{
    for (int part = 0; part < parts_of(inter->shape); part++) {
        const int q = first_quadrant(inter->shape, part), last = last_quadrant(inter->shape, part);
        const int weight = q == last ? 128 : 256;
        predicted[part] = gf_h264_predict_part(s->slice, inter, q);
        gf_h264_motion motion = gf_h264_no_motion();
        for (int list = 0; list < s->lists; list++) {
            const gf_h264_starts *known = &s->starts[list];
            int best = INT32_MAX;
            for (int i = 0; i < known->count; i++) {
                const int bits = gf_h264_vector_bits(known->mv[i], predicted[part].mv[list]);
                const int cost =
                    weight * (known->sads[i][q] + known->sads[i][last]) + bits * s->slice->quantiser->sad_lambda;
                best = gf_min(best, cost * GF_H264_MAX_STARTS + i);
            }
            alone[list].mv[part] = motion.mv[list] = known->mv[(unsigned)best % GF_H264_MAX_STARTS];
        }
        set_part(inter, part, motion);
    }
}

GF_INLINE void find_areas(const gf_h264_slice *slice, gf_areas from[4], int list, const gf_mv mv[4],
                          gf_h264_shape shape)
{
    for (int part = 0; part < parts_of(shape); part++)
        from[first_quadrant(shape, part)] = from[last_quadrant(shape, part)] = gf_h264_areas(slice, list, mv[part]);
}

/* As gf_h264_match_from, for each partition. */
GF_INLINE void refine_parts(const splitter *s, part_matches *matches, gf_h264_shape shape, int list,
                            const gf_h264_motion predicted[4], const uint8_t *other, int steps)
{
    const gf_h264_slice *slice = s->slice;
    const int parts = parts_of(shape);
    gf_h264_descent descents[2];
    for (int part = 0; part < parts; part += 2)
        descents[part / 2] =
            gf_h264_start_descent(slice, (gf_h264_motion){.mv = {matches->mv[part], matches->mv[part + 1]}},
                                  (gf_h264_motion){.mv = {predicted[part].mv[list], predicted[part + 1].mv[list]}},
                                  paired_sums(s->gradients.of[0], s->gradients.of[2], shape, part),
                                  paired_sums(s->gradients.of[1], s->gradients.of[1], shape, part),
                                  other ? (float)slice->weights[list] / 64 : 1);
    for (bool moving = true; moving; steps--) {
        gf_areas from[4];
        find_areas(slice, from, list, matches->mv, shape);
        gf_h264_quadrant_sums sums;
        slice->dsp.correlate_quadrants(&sums, slice->sought, from, slice->geometry.stride, other, slice->weights[list],
                                       &slice->gradients);
        const gf_floats errors = part_sums(error_bits(slice, sums.of[0]), shape);
        moving = false;
        for (int part = 0; part < parts; part += 2) {
            gf_h264_descent *d = &descents[part / 2];
            const gf_floats error = side_by_side(errors, errors, part);
            gf_h264_judge(d, error);
            if (!steps)
                continue;
            gf_h264_step(d, paired_sums(sums.of[1], sums.of[2], shape, part),
                         slice->quantiser->per_lambda * GF_H264_KNEE * 2 / (float)parts / error);
            moving |= gf_any(d->moving);
            for (int i = 0; i < 2; i++)
                matches->mv[part + i] = gf_h264_vector_in(gf_to_ints(d->next), i);
        }
    }
    for (int part = 0; part < parts; part++) {
        matches->mv[part] = gf_h264_vector_in(gf_to_ints(descents[part / 2].best), part % 2);
        matches->error[part] = descents[part / 2].error[part % 2 * 2];
    }
}

GF_H264_HOT static void refine(const splitter *s, part_matches *matches, gf_h264_shape shape, int list,
                               const gf_h264_motion predicted[4], const uint8_t *other, int steps)
{
    if (shape == GF_H264_QUADRANTS)
        refine_parts(s, matches, GF_H264_QUADRANTS, list, predicted, other, steps);
    else
        refine_parts(s, matches, shape, list, predicted, other, steps);
}

/* Refines the vectors of `list` for a mean with those of the other. */
GF_INLINE void refine_pair(const splitter *s, part_matches pair[2], gf_h264_shape shape, int list,
                           const gf_h264_motion predicted[4])
{
    const gf_h264_slice *slice = s->slice;
    _Alignas(64) uint8_t other[256];
    gf_areas from[4];
    find_areas(slice, from, !list, pair[!list].mv, shape);
    slice->dsp.predict_quadrants(other, from, slice->geometry.stride, 64);
    refine(s, &pair[list], shape, list, predicted, other, slice->effort->both_steps);
}

/* Gives a partition of a B macroblock the best of either list and both. Returns its error. */
GF_INLINE float choose_lists(const splitter *s, gf_h264_inter *inter, int part, const part_matches alone[2],
                             const part_matches pair[2])
{
    const gf_h264_motion expected = gf_h264_predict_part(s->slice, inter, first_quadrant(inter->shape, part));
    float costs[2], both = pair[1].error[part] + PART_BOTH_BITS;
    for (int i = 0; i < 2; i++) {
        costs[i] = alone[i].error[part] + (float)gf_h264_vector_bits(alone[i].mv[part], expected.mv[i]) / 16;
        both += (float)gf_h264_vector_bits(pair[i].mv[part], expected.mv[i]) / 16;
    }
    const int list = costs[1] < costs[0];
    if (both < costs[list]) {
        set_part(inter, part, (gf_h264_motion){.mv = {pair[0].mv[part], pair[1].mv[part]}});
        return pair[1].error[part];
    }
    gf_h264_motion motion = gf_h264_no_motion();
    motion.mv[list] = alone[list].mv[part];
    set_part(inter, part, motion);
    return alone[list].error[part];
}

static void find_split(splitter *s, gf_h264_split *split, gf_h264_shape shape)
{
    const gf_h264_slice *slice = s->slice;
    gf_h264_inter *inter = &split->inter;
    *inter = (gf_h264_inter){.shape = shape};
    gf_h264_motion predicted[4];
    part_matches alone[2], pair[2];
    choose_starts(s, inter, alone, predicted);
    for (int list = 0; list < s->lists; list++) {
        refine(s, &alone[list], shape, list, predicted, NULL, slice->effort->split_steps);
        for (int part = 0; part < 4 && shape == GF_H264_QUADRANTS; part++)
            gf_h264_add_start(slice, &s->starts[list], list, alone[list].mv[part]);
    }
    if (s->lists == 2) {
        memcpy(pair, alone, sizeof pair);
        if (slice->effort->both_steps)
            refine_pair(s, pair, shape, 0, predicted);
        refine_pair(s, pair, shape, 1, predicted);
    }

    float errors = 0;
    for (int part = 0; part < parts_of(shape); part++)
        if (s->lists == 2) {
            errors += choose_lists(s, inter, part, alone, pair);
        } else {
            set_part(inter, part, (gf_h264_motion){.mv = {alone[0].mv[part], {.packed = GF_H264_UNUSED}}});
            errors += alone[0].error[part];
        }
    split->bits = gf_h264_inter_bits(slice, inter);
    split->cost = errors + (float)split->bits / 256;
}

/* The least SADs that the starts give. */
typedef struct {
    int whole, rows, columns;
} shape_sads;

GF_INLINE shape_sads least_sads(const splitter *s)
{
    gf_ints least = (gf_ints){0} + INT32_MAX; /* of the upper, right, left and lower half */
    int whole = INT32_MAX;
    for (int list = 0; list < s->lists; list++)
        for (int i = 0; i < s->starts[list].count; i++) {
            const gf_ints v = load_four(s->starts[list].sads[i]), halves = v + (gf_ints){v[1], v[3], v[0], v[2]};
            const gf_ints less = halves < least;
            least = (halves & less) | (least & ~less);
            whole = gf_min(whole, halves[0] + halves[3]);
        }
    return (shape_sads){whole, least[0] + least[3], least[1] + least[2]};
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
        const uint8_t *block = slice->sought + 128 * (q >> 1) + 8 * (q & 1);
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
                                    gf_h264_motion whole)
{
    splitter s;
    s.slice = slice;
    s.lists = 1 + (slice->type == GF_PICTURE_B);
    s.starts = starts;
    const bool all = slice->effort->all_shapes && s.lists == 1; /* the writer has no syntax for B_8x8 */
    if (!all && !starts[0].count && !starts[s.lists - 1].count)
        return 0;
    for (int list = 0; list < s.lists; list++)
        if (!starts[list].count)
            gf_h264_add_start(slice, &starts[list], list, starts[list].mv[0]);
    const shape_sads sads = least_sads(&s);
    const int gain = sads.whole - gf_min(sads.rows, sads.columns);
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
    if (all || sads.rows < sads.columns)
        find_split(&s, &splits[count++], GF_H264_ROWS);
    if (all || sads.rows >= sads.columns)
        find_split(&s, &splits[count++], GF_H264_COLUMNS);
    return count;
}
