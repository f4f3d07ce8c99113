/* Deciding a macroblock of a P picture. */
#include "h264/inter.h"

static const gf_mv unused = {.packed = GF_H264_UNUSED};

/* 8.4.1.1. */
static gf_mv skip_vector(const gf_h264_slice *slice, gf_h264_neighbours n, gf_mv predicted)
{
    return slice->mb_x && slice->mb_y && n.a.packed && n.b.packed ? predicted : (gf_mv){0};
}

/* Finds vectors for the partitions of `kind`, starting from `starts`. Returns the SAD cost and adds to `bits`. */
static int search_partitions(gf_h264_slice *slice, gf_h264_kind kind, const gf_h264_search *whole, gf_mv mv[4], int *bits)
{
    const int mb_width = slice->geometry.mb_width;
    int cost = 0;
    for (int q = 0; q < 4; q++) {
        const int partition = gf_h264_partition(kind, q);
        if (!partition)
            continue;
        gf_h264_search search = gf_h264_search_start(slice, 0, gf_h264_predict_vector(slice, 0, mv, kind, q), partition);
        search.mv = whole->mv;
        search.cost = 16 * gf_quads_sum(whole->quads & search.mask) + gf_h264_vector_cost(slice, whole->mv, search.predicted);
        const gf_mv starts[3] = {
            search.predicted,
            q & 1 && slice->mb_x < mb_width - 1 ? slice->hint[1].mv[0] : slice->mb[-1].mv[0][q | 1],
            q & 2 && slice->mb_y < slice->geometry.mb_height - 1 ? slice->hint[mb_width].mv[0] : slice->above->mv[0][q | 2],
        };
        gf_h264_search_try(slice, &search, starts, 3);
        gf_h264_search_refine(slice, &search, 2, TI(parth, 1));
        gf_h264_search_refine(slice, &search, 1, TI(partq, 1));
        for (int i = 0; i < 4; i++)
            if (partition >> i & 1)
                mv[i] = search.mv;
        cost += search.cost;
        *bits += 16 * gf_h264_vector_bits(search.mv, search.predicted);
    }
    return cost;
}

const gf_h264_levels *gf_h264_decide_p(gf_h264_slice *slice)
{
    const gf_h264_quantiser *quantiser = slice->quantiser;
    const gf_h264_neighbours n = gf_h264_neighbours_of(slice, 0, NULL, GF_H264_16X16, 0);
    const gf_mv predicted = gf_h264_median(n), inferred = skip_vector(slice, n, predicted);
    gf_h264_trial *best = &slice->trials[0], *other = &slice->trials[1];
    gf_h264_set_vectors(best, 15, inferred, unused);
    const int ssd = gf_h264_predict_trial(slice, best);
    gf_h264_price_skip(slice, best);
    if (ssd < (quantiser->lambda * TI(pskip, 12) >> 4) + (slice->references[0]->ssd[slice->mb_index] * TI(pskipref, 12) >> 4))
        return gf_h264_commit(slice, best, 0);

    gf_h264_search search = gf_h264_search_start(slice, 0, predicted, 15);
    const gf_mv starts[6] = {predicted, slice->hint->mv[0], n.a, n.b, n.c, {{0, 0}}};
    gf_h264_search_try(slice, &search, starts, 6);
    gf_h264_search_refine(slice, &search, 4, TI(pfull, 0));
    gf_h264_search_refine(slice, &search, 2, TI(phalf, 2));
    gf_h264_search_refine(slice, &search, 1, TI(pquarter, 2));

    int bits = 256 + 16 * gf_h264_vector_bits(search.mv, predicted), cost = search.cost;
    other->kind = GF_H264_16X16;
    gf_h264_set_vectors(other, 15, search.mv, unused);
    if (search.cost > TI(ppart, 100) * quantiser->sad_lambda)
        for (gf_h264_kind kind = GF_H264_16X8; kind <= GF_H264_8X8; kind++) {
            if (kind == GF_H264_8X8 && (other->kind == GF_H264_16X16 || !TI(p8, 1)))
                break;
            gf_mv mv[4];
            const int type_bits = kind == GF_H264_8X8 ? TI(p8bits, 5) : TI(phbits, 3);
            int split_bits = 256 * type_bits;
            const int split = search_partitions(slice, kind, &search, mv, &split_bits) + (type_bits - 1) * quantiser->sad_lambda;
            if (split < cost) {
                cost = split;
                bits = split_bits;
                other->kind = kind;
                for (int q = 0; q < 4; q++)
                    other->mv[0][q] = mv[q];
            }
        }

    if (other->kind == GF_H264_16X16 && search.mv.packed == inferred.packed) {
        gf_h264_try_residual(slice, best, GF_H264_16X16, bits);
    } else {
        if (TI(pskipres, 0))
            gf_h264_try_residual(slice, best, GF_H264_16X16, 256 + 16 * gf_h264_vector_bits(inferred, predicted));
        gf_h264_predict_trial(slice, other);
        gf_h264_price_trial(slice, other, bits);
        best = other->cost < best->cost ? other : best;
    }
    return gf_h264_commit(slice, best, best->kind == GF_H264_SKIP ? 0 : cost >> 4);
}
