/* Deciding the macroblocks of P and B pictures. */
#include <string.h>

#include "h264/split.h"

/* In bits: what a search must gain on direct prediction. */
enum { CLOSE_BITS = 5 };

/* About what chroma levels cost before the first of them: in a coded macroblock, and in one that was a skip. */
enum { CHROMA_BITS = 2, UNSKIP_BITS = 10 };

/* Fitted prices of syntax that is not counted exactly, in 1/256 bits. */
enum {
    BIT = 256,
    RESIDUAL_PRICE = 3 * BIT / 2, /* of having any luma levels */
    P_TYPE_PRICE = BIT,
    DIRECT_TYPE_PRICE = BIT,
    B_TYPE_PRICE = 3 * BIT,
    SECOND_LIST_PRICE = BIT, /* what predicting from both lists adds to the type */
    P_INTRA_TYPE_PRICE = 8 * BIT,
    B_INTRA_TYPE_PRICE = 12 * BIT,
};

/* Fitted too: what each vote for intra adds to the prediction's SAD. */
enum { INTRA_VOTE_SIXTEENTHS = 4 };

/* A way to code the luma of a macroblock. */
typedef struct {
    const uint8_t *prediction;
    int32_t ssd[4];
    gf_h264_inter inter;
    gf_h264_kind kind;
    int bits; /* of its type and vectors, in 1/256 */
    gf_h264_residual *residual;
    int64_t cost, chroma; /* the latter is part of the former */
} trial;

GF_INLINE float lesser(float a, float b) { return a < b ? a : b; }

GF_INLINE int measure(const gf_h264_slice *slice, trial *t)
{
    slice->block.ssd(t->ssd, slice->source.luma, t->prediction);
    return t->ssd[0] + t->ssd[1] + t->ssd[2] + t->ssd[3];
}

GF_INLINE int skip_bits(const gf_h264_slice *slice, bool skipped)
{
    return gf_cabac_cost(slice->contexts[gf_h264_skip_context(slice)], skipped);
}

/* Makes `t`, which has the inferred motion, a skip, and returns its SSD. */
GF_INLINE int try_skip(gf_h264_slice *slice, trial *t)
{
    gf_h264_predict_luma(slice, slice->inferred, &t->inter);
    gf_h264_fade_luma(slice, slice->inferred);
    t->prediction = slice->inferred;
    t->kind = GF_H264_SKIP;
    t->residual = slice->residuals;
    const int ssd = measure(slice, t);
    t->residual->cbp = 0;
    t->cost = 16 * (int64_t)ssd + gf_h264_price(slice, skip_bits(slice, true));
    t->chroma = 0;
    t->bits = 0;
    return ssd;
}

/* What the error of a chroma prediction will cost, if the effort counts it. As in luma, a large one is partly coded
 * away. */
GF_INLINE int64_t chroma_cost(const gf_h264_slice *slice, const gf_h264_inter *inter)
{
    if (!slice->effort->weighs_chroma)
        return 0;
    _Alignas(64) uint8_t chroma[128];
    int32_t ssd[2];
    gf_h264_predict_chroma(slice, chroma, inter);
    slice->block.ssd_pair(ssd, slice->source.chroma, chroma);
    return gf_h264_price(slice, (int)(BIT / 4 * gf_h264_error_bits(slice, 4 * (ssd[0] + ssd[1]))));
}

/* Quantises a measured trial's error, and returns its cost. `bits`, in 1/256, are those of its type and vectors. */
GF_INLINE int64_t cost_with_residual(gf_h264_slice *slice, const trial *t, int bits)
{
    const int64_t gain = gf_h264_quantise_luma(slice, t->residual, t->prediction, t->ssd);
    bits += skip_bits(slice, false) + (t->residual->cbp ? RESIDUAL_PRICE : 0);
    for (int q = 0; q < 4; q++)
        bits += gf_cabac_cost(slice->contexts[gf_h264_cbp_context(slice, t->residual->cbp, q)], 0);
    return 16 * (int64_t)(t->ssd[0] + t->ssd[1] + t->ssd[2] + t->ssd[3]) - gain + gf_h264_price(slice, bits);
}

/* Gives a skip a residual, if that is cheaper; it then becomes `kind`. */
static void try_residual(gf_h264_slice *slice, trial *t, gf_h264_kind kind, int bits)
{
    const int64_t cost = cost_with_residual(slice, t, bits) + t->chroma;
    if (t->residual->cbp && cost < t->cost) {
        t->kind = kind;
        t->bits = bits;
        t->cost = cost;
    } else {
        t->residual->cbp = 0;
    }
}

/* Replaces `best` by a macroblock with vectors of its own, if that is cheaper. `prediction` is faded here. */
static void try_vectors(gf_h264_slice *slice, trial *best, const gf_h264_inter *inter, uint8_t *prediction, int bits)
{
    gf_h264_fade_luma(slice, prediction);
    trial t = {.prediction = prediction,
               .inter = *inter,
               .kind = GF_H264_INTER,
               .bits = bits,
               .residual = slice->residuals + (best->residual == slice->residuals)};
    measure(slice, &t);
    t.chroma = chroma_cost(slice, inter);
    t.cost = cost_with_residual(slice, &t, bits) + t.chroma;
    if (t.cost < best->cost)
        *best = t;
}

static void try_whole(gf_h264_slice *slice, trial *best, gf_h264_motion motion, uint8_t *prediction, int bits)
{
    const gf_h264_inter inter = gf_h264_whole(motion);
    try_vectors(slice, best, &inter, prediction, bits);
}

/* The same with partitions. `predictions` has room for each shape's. */
static void try_splits(gf_h264_slice *slice, trial *best, gf_h264_starts *starts, gf_h264_motion whole,
                       uint8_t predictions[3][256])
{
    if (slice->unsplit || best->cost - best->chroma < gf_h264_price(slice, BIT * slice->effort->split_bits))
        return;
    gf_h264_split splits[3];
    const int count = gf_h264_find_splits(slice, splits, starts, whole);
    if (!count)
        return;
    float least = gf_h264_quadrant_error_bits(slice, best->ssd);
    least += (float)best->bits / BIT;
    for (int i = 0; i < count; i++)
        least = lesser(least, splits[i].cost);
    for (int i = 0; i < count; i++) {
        if (splits[i].cost > least + (float)slice->effort->close_bits)
            continue;
        gf_h264_predict_split_luma(slice, predictions[i], &splits[i].inter);
        try_vectors(slice, best, &splits[i].inter, predictions[i], splits[i].bits);
    }
}

static const gf_h264_residual *commit(gf_h264_slice *slice, const trial *t)
{
    const ptrdiff_t stride = slice->geometry.stride;
    _Alignas(64) uint8_t chroma[128];
    gf_h264_predict_chroma(slice, chroma, &t->inter);
    slice->block.store(slice->luma, slice->chroma, stride, t->prediction, chroma);
    for (unsigned coded = (unsigned)t->residual->cbp; coded; coded &= coded - 1)
        gf_h264_reconstruct_block(slice, __builtin_ctz(coded), &t->residual->levels[__builtin_ctz(coded)]);
    const bool skip = t->kind == GF_H264_SKIP;
    const int chroma_cbp = gf_h264_code_chroma(slice, chroma, skip ? UNSKIP_BITS : CHROMA_BITS);

    gf_h264_mb *mb = slice->mb;
    mb->kind = !skip || !chroma_cbp ? t->kind : slice->type == GF_PICTURE_B ? GF_H264_DIRECT : GF_H264_INTER;
    mb->cbp = (uint8_t)(t->residual->cbp | chroma_cbp << 4);
    mb->intra_kind = GF_H264_BLOCKS;
    mb->chroma_mode = 0;
    mb->inter = t->inter;
    memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
    return t->residual;
}

/* Intra is tried where the prediction's error is about as large as the block's own detail; sooner where the source or
 * the neighbours chose it. */
static const gf_h264_residual *commit_or_intra(gf_h264_slice *slice, const trial *t, int type_price)
{
    if (t->kind != GF_H264_SKIP && t->cost > gf_h264_price(slice, BIT * slice->effort->intra_bits)) {
        const int sad = slice->block.sad(slice->source.luma, (gf_areas){t->prediction, t->prediction}, 16);
        const int votes =
            (slice->mb[-1].kind == GF_H264_INTRA) + (slice->above->kind == GF_H264_INTRA) + slice->hint->intra;
        const int activity = slice->block.activity(slice->source.luma);
        gf_h264_residual *spare = slice->residuals + (t->residual == slice->residuals);
        if (sad * (slice->effort->intra_sixteenths + INTRA_VOTE_SIXTEENTHS * votes) > 16 * activity &&
            gf_h264_try_intra(slice, spare, activity,
                              t->cost - t->chroma - gf_h264_price(slice, skip_bits(slice, false) + type_price)))
            return spare;
    }
    return commit(slice, t);
}

/* Sets slice->neighbours and slice->predicted. Returns all ones in the lists that no neighbour uses. */
GF_INLINE gf_h264_lists predict_motion(gf_h264_slice *slice)
{
    slice->neighbours[0] = slice->mb[-1].inter.motion[1];
    slice->neighbours[1] = slice->above->inter.motion[2];
    slice->neighbours[2] =
        slice->mb_x < slice->geometry.mb_width - 1 ? slice->above[1].inter.motion[2] : slice->above[-1].inter.motion[3];
    gf_h264_lists unused;
    slice->predicted = gf_h264_predict_motion(slice->neighbours, &unused);
    return unused;
}

/* Whether a skip with this error needs no rival. `inherited` is the error that the reference has here. */
GF_INLINE bool is_small(const gf_h264_slice *slice, int ssd, int inherited)
{
    const gf_h264_effort *effort = slice->effort;
    return ssd < (slice->quantiser->lambda * effort->skip_bits >> 4) + (inherited * effort->skip_sixteenths >> 4);
}

GF_H264_HOT const gf_h264_residual *gf_h264_decide_p(gf_h264_slice *slice)
{
    predict_motion(slice);
    const gf_mv predicted = slice->predicted.mv[0];
    gf_h264_motion motion = gf_h264_no_motion();
    const bool moves =
        slice->mb_x && slice->mb_y && slice->neighbours[0].mv[0].packed && slice->neighbours[1].mv[0].packed;
    motion.mv[0].packed = moves ? predicted.packed : 0; /* 8.4.1.1 */
    trial best;
    best.inter = gf_h264_whole(motion);
    const int ssd = try_skip(slice, &best);
    if (is_small(slice, ssd, slice->references[0]->ssd[slice->mb_index]))
        return commit(slice, &best);

    best.cost += best.chroma = chroma_cost(slice, &best.inter);
    gf_h264_match match;
    gf_h264_starts starts;
    gf_h264_begin_search(slice);
    gf_h264_match_from(slice, &match, 0, gf_h264_gather_starts(slice, &starts, 0), NULL, slice->effort->steps);
    const int bits = P_TYPE_PRICE + 16 * gf_h264_vector_bits(match.mv, predicted);
    if (match.mv.packed == motion.mv[0].packed) {
        try_residual(slice, &best, GF_H264_INTER, bits);
    } else {
        if (slice->effort->close_bits && gf_h264_error_bits(slice, ssd) < match.cost + (float)slice->effort->close_bits)
            try_residual(slice, &best, GF_H264_INTER, gf_h264_inter_bits(slice, &best.inter));
        motion.mv[0] = match.mv;
        try_whole(slice, &best, motion, match.prediction, bits);
    }
    _Alignas(64) uint8_t predictions[3][256];
    try_splits(slice, &best, &starts, motion, predictions);
    return commit_or_intra(slice, &best, P_INTRA_TYPE_PRICE);
}

GF_INLINE int vector_price(const gf_h264_slice *slice, gf_h264_motion motion, int list)
{
    return 16 * gf_h264_vector_bits(motion.mv[list], slice->predicted.mv[list]);
}

/* Spatial direct prediction (8.4.1.2.2). */
GF_INLINE void infer_direct(const gf_h264_slice *slice, gf_h264_inter *inter, gf_h264_lists unused)
{
    const gf_h264_lists left_out = unused & ~(gf_h264_lists){unused[1], unused[0]};
    const gf_h264_motion at_rest = {.lists = gf_h264_no_motion().lists & left_out};
    const gf_h264_motion moving = {.lists = slice->predicted.lists | at_rest.lists};
    const int still = moving.packed == at_rest.packed ? 0 : slice->references[1]->still[slice->mb_index];
    for (int q = 0; q < 4; q++)
        inter->motion[q] = still >> q & 1 ? at_rest : moving;
    inter->shape = still == 0 || still == 15 ? GF_H264_WHOLE : GF_H264_QUADRANTS;
}

/* The mean of the lists' own matches, as they are. Its cost is that of the error alone. */
GF_INLINE void average_matches(const gf_h264_slice *slice, gf_h264_match *both, const gf_h264_match alone[2])
{
    const uint8_t *first = alone[0].prediction, *second = alone[1].prediction;
    int32_t ssd[4];
    slice->block.predict_both(both->blocks[0], (gf_areas){first, first}, (gf_areas){second, second}, 16,
                              slice->weights[1]);
    both->prediction = both->blocks[0];
    slice->block.ssd(ssd, slice->source.luma, both->prediction);
    both->cost = gf_h264_error_bits(slice, ssd[0] + ssd[1] + ssd[2] + ssd[3]);
}

/* Refines the lists' own matches as a pair, the worse one first. Returns whichever of `passes` holds the result, with
 * the cost of both vectors. */
GF_INLINE const gf_h264_match *match_pair(const gf_h264_slice *slice, gf_h264_match passes[2], gf_h264_motion *pair,
                                          const gf_h264_match alone[2])
{
    const int steps = slice->effort->both_steps;
    if (!steps) {
        average_matches(slice, passes, alone);
        passes->cost +=
            (float)(vector_price(slice, *pair, 0) + vector_price(slice, *pair, 1) + SECOND_LIST_PRICE) / BIT;
        return passes;
    }
    const int better = alone[1].cost < alone[0].cost, worse = !better;
    gf_h264_match_from(slice, &passes[0], worse, pair->mv[worse], alone[better].prediction, steps);
    pair->mv[worse] = passes[0].mv;
    _Alignas(64) uint8_t other[256];
    slice->block.predict(other, gf_h264_areas(slice, worse, pair->mv[worse]), slice->geometry.stride);
    gf_h264_match_from(slice, &passes[1], better, pair->mv[better], other, steps);
    pair->mv[better] = passes[1].mv;
    passes[1].cost += (float)(vector_price(slice, *pair, worse) + SECOND_LIST_PRICE) / BIT;
    return &passes[1];
}

GF_H264_HOT const gf_h264_residual *gf_h264_decide_b(gf_h264_slice *slice)
{
    const gf_h264_effort *effort = slice->effort;
    trial best;
    infer_direct(slice, &best.inter, predict_motion(slice));
    const int ssd = try_skip(slice, &best);
    if (is_small(slice, ssd,
                 gf_min(slice->references[0]->ssd[slice->mb_index], slice->references[1]->ssd[slice->mb_index])))
        return commit(slice, &best);

    best.cost += best.chroma = chroma_cost(slice, &best.inter);
    gf_h264_match matches[2], passes[2];
    gf_h264_starts starts[2];
    gf_h264_begin_search(slice);
    gf_h264_motion from;
    for (int list = 0; list < 2; list++)
        from.mv[list] = gf_h264_gather_starts(slice, &starts[list], list);
    const bool fair = 16 * (int64_t)ssd < gf_h264_price(slice, BIT * effort->one_step_bits);
    gf_h264_match_lists(slice, matches, from, fair ? 1 : effort->steps);
    const gf_h264_motion whole = {.mv = {matches[0].mv, matches[1].mv}};
    gf_h264_motion pair = whole;
    const gf_h264_match *both = match_pair(slice, passes, &pair, matches);

    /* Only what may win is transformed. */
    const float direct_cost = gf_h264_error_bits(slice, ssd) - CLOSE_BITS;
    const float limit =
        lesser(lesser(matches[0].cost, matches[1].cost), lesser(both->cost, direct_cost)) + (float)effort->close_bits;
    if (direct_cost <= limit)
        try_residual(slice, &best, GF_H264_DIRECT, DIRECT_TYPE_PRICE);
    for (int list = 0; list < 2; list++) {
        gf_h264_motion motion = gf_h264_no_motion();
        motion.mv[list] = whole.mv[list];
        if (matches[list].cost <= limit)
            try_whole(slice, &best, motion, matches[list].prediction, B_TYPE_PRICE + vector_price(slice, whole, list));
    }
    if (both->cost <= limit)
        try_whole(slice, &best, pair, both->prediction,
                  B_TYPE_PRICE + SECOND_LIST_PRICE + vector_price(slice, pair, 0) + vector_price(slice, pair, 1));
    _Alignas(64) uint8_t predictions[3][256];
    if (best.kind == GF_H264_INTER)
        try_splits(slice, &best, starts, whole, predictions);
    return commit_or_intra(slice, &best, B_INTRA_TYPE_PRICE);
}
