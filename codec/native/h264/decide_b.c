/* Deciding a macroblock of a B picture. */
#include "h264/inter.h"

static const gf_mv unused = {.packed = GF_H264_UNUSED};

/* Spatial direct prediction (8.4.1.2.2). */
GF_INLINE void infer_vectors(const gf_h264_slice *slice, gf_h264_trial *trial, const gf_h264_neighbours n[2],
                             const gf_mv predicted[2])
{
    bool used[2];
    for (int list = 0; list < 2; list++)
        used[list] = gf_h264_used(n[list].a) | gf_h264_used(n[list].b) | gf_h264_used(n[list].c);
    const int still = slice->references[1]->still[slice->mb_index];
    for (int list = 0; list < 2; list++) {
        const bool left_out = !used[list] & used[!list];
        for (int q = 0; q < 4; q++)
            trial->mv[list][q].packed = left_out ? GF_H264_UNUSED : still >> q & 1 ? 0 : predicted[list].packed;
    }
}

const gf_h264_levels *gf_h264_decide_b(gf_h264_slice *slice)
{
    const gf_h264_quantiser *quantiser = slice->quantiser;
    gf_h264_neighbours n[2];
    gf_mv predicted[2];
    for (int list = 0; list < 2; list++) {
        n[list] = gf_h264_neighbours_of(slice, list, NULL, GF_H264_16X16, 0);
        predicted[list] = gf_h264_median(n[list]);
    }
    gf_h264_trial *best = &slice->trials[0], *other = &slice->trials[1];
    infer_vectors(slice, best, n, predicted);
    const int ssd = gf_h264_predict_trial(slice, best);
    gf_h264_price_skip(slice, best);
    const int inherited = gf_min(slice->references[0]->ssd[slice->mb_index], slice->references[1]->ssd[slice->mb_index]);
    if (ssd < (quantiser->lambda * TI(bskip, 12) >> 4) + (inherited * TI(bskipref, 16) >> 4))
        return gf_h264_commit(slice, best, 0);

    gf_h264_search searches[2];
    for (int list = 0; list < 2; list++) {
        searches[list] = gf_h264_search_start(slice, list, predicted[list], 15);
        const gf_mv starts[5] = {predicted[list], slice->hint->mv[list], n[list].a, n[list].b, n[list].c};
        gf_h264_search_try(slice, &searches[list], starts, TI(bstarts, 4));
        gf_h264_search_refine(slice, &searches[list], 2, TI(bhalf, 1));
        gf_h264_search_refine(slice, &searches[list], 1, TI(bquarter, 1));
    }
    const int first = searches[1].cost < searches[0].cost;
    _Alignas(64) uint8_t fixed[256];
    slice->block.predict(fixed, gf_h264_areas_in(slice, first, searches[first].mv), slice->geometry.stride);
    gf_h264_search both = gf_h264_search_start(slice, !first, predicted[!first], 15);
    both.other = fixed;
    const gf_mv starts[2] = {searches[!first].mv, predicted[!first]};
    gf_h264_search_try(slice, &both, starts, TI(bistarts, 2));
    gf_h264_search_refine(slice, &both, 1, TI(biquarter, 1));
    const int both_cost = both.cost + gf_h264_vector_cost(slice, searches[first].mv, predicted[first]) + TI(bibias, 1) * quantiser->sad_lambda;

    gf_mv mv[2];
    mv[first] = searches[first].mv;
    mv[!first] = both_cost < searches[first].cost ? both.mv : unused;
    int bits = TI(bbits, 3) * 256 + 16 * gf_h264_vector_bits(mv[first], predicted[first]);
    if (gf_h264_used(mv[!first]))
        bits += TI(bibits, 2) * 256 + 16 * gf_h264_vector_bits(both.mv, predicted[!first]);
    other->kind = GF_H264_16X16;
    gf_h264_set_vectors(other, 15, mv[0], mv[1]);
    const int other_ssd = gf_h264_predict_trial(slice, other);

    if (ssd * 16 < other_ssd * TI(dres, 24) + gf_h264_price(slice, bits))
        gf_h264_try_residual(slice, best, GF_H264_DIRECT, TI(dbits, 256));
    if (16 * other_ssd + gf_h264_price(slice, bits) * TI(ores, 8) / 16 < 16 * ssd) {
        gf_h264_price_trial(slice, other, bits);
        best = other->cost < best->cost ? other : best;
    }
    return gf_h264_commit(slice, best, best->kind == GF_H264_SKIP ? 0 : gf_min(both_cost, searches[first].cost) >> 4);
}
