#include "h264/inter.h"

#include <string.h>

GF_INLINE void predict_luma(const gf_h264_slice *slice, uint8_t *block, gf_mv forward, gf_mv backward)
{
    if (gf_h264_used(forward) && gf_h264_used(backward)) {
        slice->block.predict_both(block, gf_h264_areas_in(slice, 0, forward), gf_h264_areas_in(slice, 1, backward),
                                  slice->geometry.stride);
    } else {
        const int list = !gf_h264_used(forward);
        slice->block.predict(block, gf_h264_areas_in(slice, list, list ? backward : forward), slice->geometry.stride);
    }
}

GF_INLINE void predict_chroma(const gf_h264_slice *slice, uint8_t *block, gf_mv forward, gf_mv backward)
{
    const ptrdiff_t stride = slice->geometry.stride;
    for (int list = 0; list < 2; list++) {
        if (!gf_h264_used(list ? backward : forward))
            continue;
        const gf_mv mv = gf_h264_clamp_vector(slice, list ? backward : forward);
        const uint8_t *from = slice->references[list]->chroma + slice->chroma_offset + (mv.y >> 3) * stride + (mv.x >> 3) * 2;
        slice->dsp.predict_chroma(block, from, stride, mv.x & 7, mv.y & 7, list && gf_h264_used(forward));
    }
}

/* The quadrants that have the vectors of quadrant `q`. */
GF_INLINE int alike(const gf_h264_trial *trial, int q)
{
    int mask = 0;
    for (int i = 0; i < 4; i++)
        mask |= !((trial->mv[0][i].packed ^ trial->mv[0][q].packed) | (trial->mv[1][i].packed ^ trial->mv[1][q].packed)) << i;
    return mask;
}

/* Predicts the whole macroblock for each distinct pair of vectors, and keeps the quadrants that have it. */
GF_INLINE void predict_quadrants(const gf_h264_slice *slice, const gf_h264_trial *trial, uint8_t *block, bool luma)
{
    (luma ? predict_luma : predict_chroma)(slice, block, trial->mv[0][0], trial->mv[1][0]);
    const int rows = luma ? 8 : 4;
    for (unsigned left = 15 & ~alike(trial, 0); left;) {
        const int first = __builtin_ctz(left);
        _Alignas(64) uint8_t other[256];
        (luma ? predict_luma : predict_chroma)(slice, other, trial->mv[0][first], trial->mv[1][first]);
        for (unsigned taken = (unsigned)alike(trial, first); taken; left &= ~taken, taken &= taken - 1) {
            const int q = __builtin_ctz(taken), at = (q >> 1) * 16 * rows + (q & 1) * 8;
            for (int y = 0; y < rows; y++)
                memcpy(block + at + 16 * y, other + at + 16 * y, 8);
        }
    }
}

GF_INLINE int total_ssd(const gf_h264_trial *trial) { return trial->ssd[0] + trial->ssd[1] + trial->ssd[2] + trial->ssd[3]; }

int gf_h264_predict_trial(gf_h264_slice *slice, gf_h264_trial *trial)
{
    predict_quadrants(slice, trial, trial->prediction.luma, true);
    slice->block.ssd(trial->ssd, slice->source.luma, trial->prediction.luma);
    return total_ssd(trial);
}

GF_INLINE int skip_bits(const gf_h264_slice *slice, bool skipped)
{
    return gf_cabac_cost(slice->contexts[gf_h264_skip_context(slice)], skipped);
}

void gf_h264_price_trial(gf_h264_slice *slice, gf_h264_trial *trial, int bits)
{
    const int64_t gain = gf_h264_quantise_luma(slice, trial);
    bits += skip_bits(slice, false) + TI(cbpbits, 256) + (trial->cbp ? TI(qpbits, 256) : 0);
    for (int q = 0; q < 4; q++)
        bits += gf_cabac_cost(slice->contexts[gf_h264_cbp_context(slice, trial->cbp, q)], 0);
    trial->cost = 16 * (int64_t)total_ssd(trial) - gain + gf_h264_price(slice, bits);
}

void gf_h264_price_skip(gf_h264_slice *slice, gf_h264_trial *trial)
{
    trial->kind = GF_H264_SKIP;
    trial->cbp = 0;
    trial->cost = 16 * (int64_t)total_ssd(trial) + gf_h264_price(slice, skip_bits(slice, true));
}

void gf_h264_try_residual(gf_h264_slice *slice, gf_h264_trial *trial, gf_h264_kind kind, int bits)
{
    const int64_t skip_cost = trial->cost;
    gf_h264_price_trial(slice, trial, bits);
    if (trial->cbp && trial->cost < skip_cost) {
        trial->kind = kind;
    } else {
        trial->cbp = 0;
        trial->cost = skip_cost;
    }
}

const gf_h264_levels *gf_h264_commit(gf_h264_slice *slice, gf_h264_trial *trial, int sad)
{
    if (sad > TI(imin, 16) * slice->quantiser->sad_lambda >> 4) {
        const int neighbours = (slice->mb[-1].kind == GF_H264_INTRA) + (slice->above->kind == GF_H264_INTRA) + slice->hint->intra;
        if (sad * (TI(iact, 16) + TI(inb, 4) * neighbours) > 16 * slice->block.activity(slice->source.luma)) {
            gf_h264_trial *intra = &slice->trials[trial == slice->trials];
            const int bits = skip_bits(slice, false) + (slice->type == GF_PICTURE_B ? TI(ibitsb, 8) : TI(ibitsp, 5)) * 256;
            if (gf_h264_try_intra(slice, intra, trial->cost - gf_h264_price(slice, bits)))
                return intra->levels;
        }
    }

    gf_h264_mb *mb = slice->mb;
    predict_quadrants(slice, trial, trial->prediction.chroma, false);
    slice->block.store(slice->frame->luma + slice->luma_offset, slice->frame->chroma + slice->chroma_offset,
                       slice->geometry.stride, &trial->prediction);
    for (unsigned coded = (unsigned)trial->cbp; coded; coded &= coded - 1)
        gf_h264_reconstruct_block(slice, __builtin_ctz(coded), &trial->levels[__builtin_ctz(coded)]);
    const bool skip = trial->kind == GF_H264_SKIP;
    const int chroma = gf_h264_code_chroma(slice, trial->prediction.chroma, skip ? TI(cskip, 8) : TI(cover, 2));

    mb->kind = !skip || !chroma ? trial->kind : slice->type == GF_PICTURE_B ? GF_H264_DIRECT : GF_H264_16X16;
    mb->cbp = (uint8_t)(trial->cbp | chroma << 4);
    mb->chroma_mode = 0;
    memcpy(mb->mv, trial->mv, sizeof mb->mv);
    memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
    return trial->levels;
}
