/* The kernels work on a whole macroblock and give a sum for each quadrant, so all partitions of a shape are searched at
 * once. Arrays by partition are indexed by the quadrant at which it begins. */
#include "h264/split.h"

#include <string.h>

/* Fitted prices, in bits. */
static const float PART_BOTH_BITS = 1.5f, PART_DIRECT_BITS = -2.0f;
/* In bits of SAD: what a move of more than a sample must gain, and the error below which no window is searched. */
enum { WINDOW_BITS = 2, WINDOW_LEAST_BITS = 30 };

/* The vectors of one list. */
typedef struct {
    gf_mv mv[4];
    float error[4]; /* in bits */
} part_matches;

typedef struct {
    const gf_h264_slice *slice;
    int lists;
    gf_h264_quadrant_sums gradients;
    gf_h264_starts *starts;
    const gf_h264_inter *direct;
    const int32_t *direct_ssd;
} splitter;

GF_INLINE int part_sum(const int32_t values[4], gf_h264_shape shape, int q)
{
    return values[q] + (shape == GF_H264_QUADRANTS ? 0 : values[q + (3 - shape)]);
}

GF_INLINE float quadrant_root(const gf_h264_slice *slice, int ssd) { return gf_h264_error_root(slice, 4 * ssd); }

float gf_h264_quadrant_error_bits(const gf_h264_slice *slice, const int32_t ssd[4])
{
    float roots[4];
    for (int q = 0; q < 4; q++)
        roots[q] = quadrant_root(slice, ssd[q]);
    return GF_H264_KNEE / 2 * ((roots[0] + roots[1]) + (roots[2] + roots[3]));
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

/* As gf_h264_match_from, for each partition from its vector in `matches`. */
GF_INLINE void refine(const splitter *s, part_matches *matches, gf_h264_shape shape, int list,
                      const gf_h264_motion predicted[4], const uint8_t *other, int steps)
{
    const gf_h264_slice *slice = s->slice;
    const float share = other ? (float)slice->weights[list] / 64 : 1;
    gf_mv mv[4];
    float costs[4] = {INFINITY, INFINITY, INFINITY, INFINITY};
    memcpy(mv, matches->mv, sizeof mv);
    for (unsigned moving = 15; moving; steps--) {
        gf_areas from[4];
        for (int q = 0; q < 4; q++)
            from[q] = gf_h264_areas(slice, list, mv[q & shape]);
        gf_h264_quadrant_sums sums;
        slice->dsp.correlate_quadrants(&sums, slice->source.luma, from, slice->geometry.stride, other,
                                       slice->weights[list], &slice->gradients);
        float roots[4];
        for (int q = 0; q < 4; q++)
            roots[q] = quadrant_root(slice, sums.of[0][q]);
        const unsigned moved = moving;
        moving = 0;
        for (int q = 0; q < 4; q++) {
            if (!gf_h264_begins_part(shape, q) || !(moved >> q & 1))
                continue;
            const float root = shape == GF_H264_QUADRANTS ? roots[q] : (roots[q] + roots[q + (3 - shape)]) / 2;
            const float error = (shape == GF_H264_QUADRANTS ? 0.5f : 1) * GF_H264_KNEE * root;
            const float cost = error + (float)gf_h264_vector_bits(mv[q], predicted[q].mv[list]) / 16;
            if (cost >= costs[q])
                continue;
            costs[q] = cost;
            matches->mv[q] = mv[q];
            matches->error[q] = error;
            if (!steps)
                continue;
            const gf_h264_curvature curvature =
                gf_h264_curvature_of(part_sum(s->gradients.of[0], shape, q), part_sum(s->gradients.of[1], shape, q),
                                     part_sum(s->gradients.of[2], shape, q), share);
            const gf_correlation correlation = {0, part_sum(sums.of[1], shape, q), part_sum(sums.of[2], shape, q)};
            const gf_mv next = gf_h264_step(&curvature, &correlation, slice->quantiser->per_lambda / root, mv[q],
                                            predicted[q].mv[list]);
            mv[q] = gf_h264_clamp_vector(next, slice->allowed);
            moving |= (unsigned)(mv[q].packed != matches->mv[q].packed) << q;
        }
    }
}

/* Refines the vectors of `list` for a mean with those of the other. */
GF_INLINE void refine_pair(const splitter *s, part_matches pair[2], gf_h264_shape shape, int list,
                           const gf_h264_motion predicted[4])
{
    const gf_h264_slice *slice = s->slice;
    _Alignas(64) uint8_t other[256];
    gf_areas from[4];
    for (int q = 0; q < 4; q++)
        from[q] = gf_h264_areas(slice, !list, pair[!list].mv[q & shape]);
    slice->dsp.predict_quadrants(other, from, slice->geometry.stride, 64);
    refine(s, &pair[list], shape, list, predicted, other, slice->effort->split_both_steps);
}

GF_INLINE void find_split(splitter *s, gf_h264_split *split, gf_h264_shape shape)
{
    const gf_h264_slice *slice = s->slice;
    gf_h264_inter *inter = &split->inter;
    *inter = (gf_h264_inter){.shape = shape};
    gf_h264_motion predicted[4];
    choose_starts(s, inter, predicted, shape);

    part_matches alone[2], pair[2];
    for (int list = 0; list < s->lists; list++) {
        for (int q = 0; q < 4; q++)
            alone[list].mv[q] = inter->motion[q].mv[list];
        refine(s, &alone[list], shape, list, predicted, NULL, slice->effort->split_steps);
        for (int q = 0; q < 4 && shape == GF_H264_QUADRANTS; q++)
            gf_h264_add_start(slice, &s->starts[list], list, alone[list].mv[q]);
    }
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
            motion.mv[0] = alone[0].mv[q];
        } else {
            const gf_h264_motion expected = gf_h264_predict_part(slice, inter, q);
            float costs[2], both = pair[1].error[q] + PART_BOTH_BITS;
            for (int i = 0; i < 2; i++) {
                costs[i] = alone[i].error[q] + (float)gf_h264_vector_bits(alone[i].mv[q], expected.mv[i]) / 16;
                both += (float)gf_h264_vector_bits(pair[i].mv[q], expected.mv[i]) / 16;
            }
            list = costs[1] < costs[0];
            motion.mv[list] = alone[list].mv[q];
            error = alone[list].error[q];
            if (both < costs[list]) {
                motion = (gf_h264_motion){.mv = {pair[0].mv[q], pair[1].mv[q]}};
                error = pair[1].error[q];
            }
            const float direct = GF_H264_KNEE / 2 * quadrant_root(slice, s->direct_ssd[q]);
            if (shape == GF_H264_QUADRANTS && direct + PART_DIRECT_BITS < (both < costs[list] ? both : costs[list])) {
                motion = s->direct->motion[q];
                error = direct;
                inter->direct |= (uint8_t)(1 << q);
            }
        }
        set_part(inter, q, motion);
        errors += error;
    }
    split->cost = errors + (float)gf_h264_inter_bits(slice, inter) / 256;
}

/* By shape, the least SAD that the starts give. */
static void least_sads(const splitter *s, int least[4])
{
    enum { ALL = 8 };
    int parts[9];
    for (int i = 0; i <= ALL; i++)
        parts[i] = INT32_MAX;
    for (int list = 0; list < s->lists; list++)
        for (int i = 0; i < s->starts[list].count; i++) {
            const int32_t *a = s->starts[list].sads[i];
            const int sums[9] = {
                a[0], a[1], a[2], a[3], a[0] + a[2], a[1] + a[3], a[0] + a[1], a[2] + a[3], a[0] + a[1] + a[2] + a[3]};
            for (int k = 0; k <= ALL; k++)
                parts[k] = gf_min(parts[k], sums[k]);
        }
    least[GF_H264_WHOLE] = parts[ALL];
    least[GF_H264_COLUMNS] = parts[4] + parts[5];
    least[GF_H264_ROWS] = parts[6] + parts[7];
    least[GF_H264_QUADRANTS] = parts[0] + parts[1] + parts[2] + parts[3];
}

/* Tries each whole sample around each quadrant's best start. */
static void search_quadrants(splitter *s, int list)
{
    const gf_h264_slice *slice = s->slice;
    const ptrdiff_t stride = slice->geometry.stride;
    gf_h264_starts *known = &s->starts[list];
    uint16_t penalties[GF_WINDOW_POSITIONS], sads[GF_WINDOW_POSITIONS];
    for (int i = 0; i < GF_WINDOW_POSITIONS; i++)
        penalties[i] = (abs(i % 8 - 3) > 1 || abs(i / 8 - 2) > 1) * slice->quantiser->sad_lambda * WINDOW_BITS >> 4;
    for (int q = 0; q < 4; q++) {
        int best = 0;
        for (int i = 1; i < known->count; i++)
            best = known->sads[i][q] < known->sads[best][q] ? i : best;
        if (16 * known->sads[best][q] < WINDOW_LEAST_BITS * slice->quantiser->sad_lambda)
            continue;
        const int x = (known->mv[best].x + 2) >> 2, y = (known->mv[best].y + 2) >> 2;
        const uint8_t *corner = slice->references[list]->luma + slice->luma_offset +
                                (8 * (q >> 1) + y - GF_WINDOW_UP) * stride + 8 * (q & 1) + x - GF_WINDOW_LEFT;
        const int found = slice->motion.window(sads, slice->source.luma + 128 * (q >> 1) + 8 * (q & 1), 16, corner,
                                               stride, penalties);
        if (sads[found] + penalties[found] >= known->sads[best][q])
            continue;
        const gf_mv mv = {{(int16_t)(4 * (x + found % 8 - 3)), (int16_t)(4 * (y + found / 8 - 2))}};
        gf_h264_add_start(slice, known, list, gf_h264_clamp_vector(mv, slice->allowed));
    }
}

int gf_h264_find_splits(const gf_h264_slice *slice, gf_h264_split splits[3], gf_h264_starts *starts,
                        gf_h264_motion whole, const gf_h264_inter *direct, const int32_t direct_ssd[4])
{
    splitter s;
    s.slice = slice;
    s.lists = 1 + (slice->type == GF_PICTURE_B);
    s.starts = starts;
    s.direct = direct;
    s.direct_ssd = direct_ssd;
    for (int list = 0; list < s.lists && slice->effort->all_shapes; list++) {
        gf_h264_add_start(slice, &starts[list], list, whole.mv[list]);
        search_quadrants(&s, list);
    }
    int least[4];
    least_sads(&s, least);
    const gf_h264_shape halves = least[GF_H264_ROWS] < least[GF_H264_COLUMNS] ? GF_H264_ROWS : GF_H264_COLUMNS;
    if (16 * (least[GF_H264_WHOLE] - least[halves]) < slice->effort->split_gain * slice->quantiser->sad_lambda)
        return 0;
    for (int list = 0; list < s.lists && !slice->effort->all_shapes; list++)
        gf_h264_add_start(slice, &starts[list], list, whole.mv[list]);
    slice->dsp.gradient_quadrants(&s.gradients, &slice->gradients);
    int count = 0;
    if (slice->effort->all_shapes)
        find_split(&s, &splits[count++], GF_H264_QUADRANTS);
    if (slice->effort->all_shapes || halves == GF_H264_ROWS)
        find_split(&s, &splits[count++], GF_H264_ROWS);
    if (slice->effort->all_shapes || halves == GF_H264_COLUMNS)
        find_split(&s, &splits[count++], GF_H264_COLUMNS);
    return count;
}
