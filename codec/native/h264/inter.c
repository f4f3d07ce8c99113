/* Deciding the macroblocks of P and B pictures. */
#include <string.h>

#include "h264/search.h"

/* The trade between time and size. Looser values gain little time: see docs/performance.md. */
enum {
    P_SKIP_BITS = 24, /* see is_small() */
    P_SKIP_SIXTEENTHS = 12,
    B_SKIP_BITS = 14,
    B_SKIP_SIXTEENTHS = 18,
    P_STEPS = 3,
    B_STEPS = 2,
    BI_STEPS = 1,
    CLOSE_BITS = 3,
    INTRA_LEAST_BITS = 30,
};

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
    P_INTRA_TYPE_PRICE = 5 * BIT,
    B_INTRA_TYPE_PRICE = 8 * BIT,
};

/* Fitted too: what each vote for intra adds to the prediction's SAD, and how many neighbours offer a start. */
enum { INTRA_VOTE_SIXTEENTHS = 4, P_NEIGHBOURS = 3, B_NEIGHBOURS = 2 };

/* A way to code the luma of a macroblock. */
typedef struct {
    const uint8_t *prediction;
    int32_t ssd[4];
    gf_h264_motion motion;
    gf_h264_kind kind;
    gf_h264_residual *residual;
    int64_t cost;
} trial;

GF_INLINE int measure(const gf_h264_slice *slice, trial *t)
{
    slice->block.ssd(t->ssd, slice->source.luma, t->prediction);
    return t->ssd[0] + t->ssd[1] + t->ssd[2] + t->ssd[3];
}

GF_INLINE int skip_bits(const gf_h264_slice *slice, bool skipped)
{
    return gf_cabac_cost(slice->contexts[gf_h264_skip_context(slice)], skipped);
}

/* Makes `t` a skip with the inferred motion, and returns its SSD. */
GF_INLINE int try_skip(gf_h264_slice *slice, trial *t, gf_h264_motion motion)
{
    const gf_h264_motion held = gf_h264_clamp(motion, slice->reach);
    const ptrdiff_t stride = slice->geometry.stride;
    if (gf_h264_used(motion.mv[0]) & gf_h264_used(motion.mv[1])) {
        slice->block.predict_both(slice->inferred, gf_h264_areas(slice, 0, held.mv[0]),
                                  gf_h264_areas(slice, 1, held.mv[1]), stride, slice->weights[1]);
    } else {
        const int list = !gf_h264_used(motion.mv[0]);
        slice->block.predict(slice->inferred, gf_h264_areas(slice, list, held.mv[list]), stride);
    }
    *t = (trial){.prediction = slice->inferred, .motion = motion, .kind = GF_H264_SKIP, .residual = slice->residuals};
    const int ssd = measure(slice, t);
    t->residual->cbp = 0;
    t->cost = 16 * (int64_t)ssd + gf_h264_price(slice, skip_bits(slice, true));
    return ssd;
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
    const int64_t cost = cost_with_residual(slice, t, bits);
    if (t->residual->cbp && cost < t->cost) {
        t->kind = kind;
        t->cost = cost;
    } else {
        t->residual->cbp = 0;
    }
}

/* Replaces `best` by a macroblock with vectors of its own, if that is cheaper. */
static void try_vectors(gf_h264_slice *slice, trial *best, gf_h264_motion motion, const uint8_t *prediction, int bits)
{
    trial t = {.prediction = prediction, .motion = motion, .kind = GF_H264_INTER, .residual = slice->residuals + 1};
    measure(slice, &t);
    t.cost = cost_with_residual(slice, &t, bits);
    if (t.cost < best->cost)
        *best = t;
}

static const gf_h264_residual *commit(gf_h264_slice *slice, const trial *t)
{
    const ptrdiff_t stride = slice->geometry.stride;
    const gf_h264_motion held = gf_h264_clamp(t->motion, slice->reach);
    _Alignas(64) uint8_t chroma[128];
    for (int list = !gf_h264_used(t->motion.mv[0]), weight = 64;; list = 1, weight = slice->weights[1]) {
        const gf_mv mv = held.mv[list];
        const uint8_t *from =
            slice->references[list]->chroma + slice->chroma_offset + (mv.y >> 3) * stride + (mv.x >> 3) * 2;
        slice->dsp.predict_chroma(chroma, from, stride, mv.x & 7, mv.y & 7, weight);
        if (list | !gf_h264_used(t->motion.mv[1]))
            break;
    }
    slice->block.store(slice->frame->luma + slice->luma_offset, slice->frame->chroma + slice->chroma_offset, stride,
                       t->prediction, chroma);
    for (unsigned coded = (unsigned)t->residual->cbp; coded; coded &= coded - 1)
        gf_h264_reconstruct_block(slice, __builtin_ctz(coded), &t->residual->levels[__builtin_ctz(coded)]);
    const bool skip = t->kind == GF_H264_SKIP;
    const int chroma_cbp = gf_h264_code_chroma(slice, chroma, skip ? UNSKIP_BITS : CHROMA_BITS);

    gf_h264_mb *mb = slice->mb;
    mb->kind = !skip || !chroma_cbp ? t->kind : slice->type == GF_PICTURE_B ? GF_H264_DIRECT : GF_H264_INTER;
    mb->cbp = (uint8_t)(t->residual->cbp | chroma_cbp << 4);
    mb->chroma_mode = 0;
    mb->motion = t->motion;
    memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
    return t->residual;
}

/* Intra is tried where the prediction's error is about as large as the block's own detail; sooner where the source or
 * the neighbours chose it. */
static const gf_h264_residual *commit_or_intra(gf_h264_slice *slice, const trial *t, int type_price)
{
    if (t->kind != GF_H264_SKIP && t->cost > gf_h264_price(slice, BIT * INTRA_LEAST_BITS)) {
        const int sad = slice->block.sad(slice->source.luma, (gf_areas){t->prediction, t->prediction}, 16);
        const int votes =
            (slice->mb[-1].kind == GF_H264_INTRA) + (slice->above->kind == GF_H264_INTRA) + slice->hint->intra;
        gf_h264_residual *spare = slice->residuals + (t->residual == slice->residuals);
        if (sad * (16 + INTRA_VOTE_SIXTEENTHS * votes) > 16 * slice->block.activity(slice->source.luma) &&
            gf_h264_try_intra(slice, spare, t->cost - gf_h264_price(slice, skip_bits(slice, false) + type_price)))
            return spare;
    }
    return commit(slice, t);
}

/* Sets slice->neighbours and slice->predicted. Returns all ones in the lists that no neighbour uses. */
GF_INLINE gf_h264_lists predict_motion(gf_h264_slice *slice)
{
    slice->neighbours[0] = slice->mb[-1].motion;
    slice->neighbours[1] = slice->above->motion;
    slice->neighbours[2] = slice->above[slice->mb_x < slice->geometry.mb_width - 1 ? 1 : -1].motion;
    gf_h264_lists unused;
    slice->predicted = gf_h264_predict_motion(slice->neighbours, &unused);
    return unused;
}

/* Whether an error is no more than `bits` are worth, plus `sixteenths` of the error that the reference has here. */
GF_INLINE bool is_small(const gf_h264_slice *slice, int ssd, int bits, int inherited, int sixteenths)
{
    return ssd < (slice->quantiser->lambda * bits >> 4) + (inherited * sixteenths >> 4);
}

const gf_h264_residual *gf_h264_decide_p(gf_h264_slice *slice)
{
    predict_motion(slice);
    const gf_mv predicted = slice->predicted.mv[0];
    gf_h264_motion motion = gf_h264_no_motion();
    const bool moves =
        slice->mb_x && slice->mb_y && slice->neighbours[0].mv[0].packed && slice->neighbours[1].mv[0].packed;
    motion.mv[0].packed = moves ? predicted.packed : 0; /* 8.4.1.1 */
    trial best;
    const int ssd = try_skip(slice, &best, motion);
    if (is_small(slice, ssd, P_SKIP_BITS, slice->references[0]->ssd[slice->mb_index], P_SKIP_SIXTEENTHS))
        return commit(slice, &best);

    gf_h264_match match;
    slice->block.gradients(&slice->gradients, slice->source.luma);
    gf_h264_match_from(slice, &match, 0, gf_h264_best_start(slice, 0, P_NEIGHBOURS), NULL, P_STEPS);
    const int bits = P_TYPE_PRICE + 16 * gf_h264_vector_bits(match.mv, predicted);
    if (match.mv.packed == motion.mv[0].packed) {
        try_residual(slice, &best, GF_H264_INTER, bits);
    } else {
        motion.mv[0] = match.mv;
        try_vectors(slice, &best, motion, match.prediction, bits);
    }
    return commit_or_intra(slice, &best, P_INTRA_TYPE_PRICE);
}

/* Spatial direct prediction (8.4.1.2.2). */
GF_INLINE gf_h264_motion direct_motion(const gf_h264_slice *slice, gf_h264_lists unused)
{
    const gf_h264_lists left_out = unused & ~(gf_h264_lists){unused[1], unused[0]};
    const int32_t moves = slice->references[1]->still[slice->mb_index] ? 0 : -1;
    return (gf_h264_motion){.lists = (slice->predicted.lists & moves) | (gf_h264_no_motion().lists & left_out)};
}

const gf_h264_residual *gf_h264_decide_b(gf_h264_slice *slice)
{
    trial best;
    const int ssd = try_skip(slice, &best, direct_motion(slice, predict_motion(slice)));
    const int inherited =
        gf_min(slice->references[0]->ssd[slice->mb_index], slice->references[1]->ssd[slice->mb_index]);
    if (is_small(slice, ssd, B_SKIP_BITS, inherited, B_SKIP_SIXTEENTHS))
        return commit(slice, &best);

    gf_h264_match matches[2], both;
    slice->block.gradients(&slice->gradients, slice->source.luma);
    for (int list = 0; list < 2; list++)
        gf_h264_match_from(slice, &matches[list], list, gf_h264_best_start(slice, list, B_NEIGHBOURS), NULL, B_STEPS);
    const int first = matches[1].cost < matches[0].cost;
    gf_h264_match_from(slice, &both, !first, matches[!first].mv, matches[first].prediction, BI_STEPS);

    const gf_h264_match *match = &matches[first];
    gf_h264_motion motion = gf_h264_no_motion();
    motion.mv[first] = match->mv;
    int bits = 16 * gf_h264_vector_bits(match->mv, slice->predicted.mv[first]);
    both.cost += (float)bits / BIT + (float)SECOND_LIST_PRICE / BIT;
    if (both.cost < match->cost) {
        match = &both;
        motion.mv[!first] = both.mv;
        bits += SECOND_LIST_PRICE + 16 * gf_h264_vector_bits(both.mv, slice->predicted.mv[!first]);
    }

    /* Only what may win is transformed. */
    const float direct_cost = gf_h264_error_bits(slice, ssd);
    if (direct_cost < match->cost + CLOSE_BITS)
        try_residual(slice, &best, GF_H264_DIRECT, DIRECT_TYPE_PRICE);
    if (match->cost + CLOSE_BITS < direct_cost)
        try_vectors(slice, &best, motion, match->prediction, bits + B_TYPE_PRICE);
    return commit_or_intra(slice, &best, B_INTRA_TYPE_PRICE);
}
