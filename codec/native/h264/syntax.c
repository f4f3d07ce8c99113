/* macroblock_layer() in CABAC (7.3.5, 9.3.2, 9.3.3.1). */
#include <string.h>

#include "h264/type_syntax.h"

/* A.3.3 allows a macroblock 128 bits more than its samples take. A level takes under 80 bits and the rest of a
 * macroblock under 1,900, so one with few levels cannot pass that. */
enum { MAX_MB_BITS = 3200, HARMLESS_LEVELS = 16 };

int gf_h264_inter_bits(const gf_h264_slice *slice, const gf_h264_inter *inter)
{
    bin_sink count = {NULL, (gf_context *)slice->contexts, 0};
    uint16_t sizes[2][4] = {0};
    put_inter(&count, slice, inter, sizes);
    return count.bits;
}

GF_INLINE void put_transform_8x8(gf_cabac *coder, gf_h264_slice *slice)
{
    gf_cabac_put(coder,
                 slice->contexts + GF_CTX_TRANSFORM_8X8 + slice->mb[-1].transform_8x8 + slice->above->transform_8x8, 1);
    slice->mb->transform_8x8 = true;
}

GF_INLINE void put_intra_modes(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    gf_context *contexts = slice->contexts;
    for (int q = 0; q < 4; q++) {
        const int mode = mb->intra_modes[q], predicted = slice->predicted_modes[q];
        gf_cabac_put(coder, contexts + GF_CTX_PREVIOUS_INTRA_MODE, mode == predicted);
        if (mode == predicted)
            continue;
        for (int bit = 0; bit < 3; bit++)
            gf_cabac_queue(coder, contexts + GF_CTX_REMAINING_INTRA_MODE, (mode - (mode > predicted)) >> bit & 1);
        gf_cabac_drain(coder);
    }
}

GF_INLINE void put_chroma_mode(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    gf_context *contexts = slice->contexts;
    const int increment = (mb[-1].chroma_mode != 0) + (slice->above->chroma_mode != 0);
    for (int bin = 0; bin <= gf_min(mb->chroma_mode, 2); bin++)
        gf_cabac_put(coder, contexts + GF_CTX_CHROMA_MODE + (bin ? 3 : increment), bin < mb->chroma_mode);
}

GF_INLINE void put_coded_block_pattern(gf_cabac *coder, gf_h264_slice *slice)
{
    const int cbp = slice->mb->cbp, left = slice->mb[-1].cbp >> 4, above = slice->above->cbp >> 4;
    for (int q = 0; q < 4; q++) {
        gf_cabac_queue(coder, slice->contexts + gf_h264_cbp_context(slice, cbp, q), cbp >> q & 1);
        if (q == 2)
            gf_cabac_drain(coder);
    }
    gf_context *chroma = slice->contexts + GF_CTX_CBP_CHROMA;
    gf_cabac_put(coder, chroma + (left != 0) + 2 * (above != 0), cbp > 15);
    if (cbp > 15)
        gf_cabac_put(coder, chroma + 4 + (left >> 1) + (above & 2), cbp >> 5);
}

GF_INLINE void put_qp_delta(gf_cabac *coder, gf_h264_slice *slice, bool changed_before)
{
    int delta = slice->qp - slice->last_qp;
    delta += delta < -26 ? 52 : delta > 25 ? -52 : 0;
    const int code = delta > 0 ? 2 * delta - 1 : -2 * delta;
    gf_context *contexts = slice->contexts + GF_CTX_QP_DELTA;
    gf_cabac_put(coder, contexts + changed_before, code != 0);
    for (int bin = 1; bin <= code; bin++)
        gf_cabac_put(coder, contexts + gf_min(bin + 1, 3), bin < code);
    slice->qp_changed = delta != 0;
    slice->mb->qp = (uint8_t)(slice->last_qp = slice->qp);
}

typedef enum { LUMA, CHROMA_DC, CHROMA_AC, FLAT } block_category;

/* ctxIdxInc of significant_coeff_flag, or of last_significant_coeff_flag. */
GF_INLINE size_t flag_context(block_category category, size_t position, bool last)
{
    return category == LUMA ? gf_h264_flag_contexts[last][position] : position;
}

/* residual_block_cabac() after coded_block_flag. */
GF_INLINE void put_levels(gf_cabac *coder, gf_context *contexts, const gf_h264_levels *levels, block_category category)
{
    static const struct {
        size_t significant, last, level, first, final;
    } layouts[] = {
        {GF_CTX_SIGNIFICANT_LUMA, GF_CTX_LAST_LUMA, GF_CTX_LEVEL_LUMA, 0, 63},
        {GF_CTX_SIGNIFICANT_DC, GF_CTX_LAST_DC, GF_CTX_LEVEL_DC, 0, 3},
        {GF_CTX_SIGNIFICANT_AC - 1, GF_CTX_LAST_AC - 1, GF_CTX_LEVEL_AC, 1, 15},
        {GF_CTX_SIGNIFICANT_FLAT, GF_CTX_LAST_FLAT, GF_CTX_LEVEL_FLAT, 0, 15},
    };
    gf_context *significant = contexts + layouts[category].significant, *last = contexts + layouts[category].last;
    const size_t count = (size_t)levels->count;
    for (size_t i = layouts[category].first, n = 0;; i++) {
        for (const size_t position = levels->position[n]; i < position; i++)
            gf_cabac_put(coder, significant + flag_context(category, i, 0), 0);
        if (++n == count) {
            if (i < layouts[category].final) {
                gf_cabac_queue(coder, significant + flag_context(category, i, 0), 1);
                gf_cabac_put(coder, last + flag_context(category, i, 1), 1);
            }
            break;
        }
        gf_cabac_queue(coder, significant + flag_context(category, i, 0), 1);
        gf_cabac_put(coder, last + flag_context(category, i, 1), 0);
    }

    gf_context *level_contexts = contexts + layouts[category].level;
    const int16_t *level = levels->level + count;
    gf_context *first = level_contexts + 1, *further = level_contexts + 5;
    do {
        const int size = abs(*--level);
        if (size == 1) {
            gf_cabac_queue(coder, first, 0);
            first += first > level_contexts && first < level_contexts + 4;
        } else {
            gf_cabac_queue(coder, first, 1);
            for (int bin = 2; bin < gf_min(size, 15); bin++)
                gf_cabac_put(coder, further, 1);
            if (size < 15)
                gf_cabac_queue(coder, further, 0);
            else
                gf_cabac_golomb(coder, (unsigned)size - 15, 0);
            further += further < level_contexts + (category == CHROMA_DC ? 8 : 9);
            first = level_contexts;
        }
        gf_cabac_bypass(coder, *level < 0, 1);
    } while (level > levels->level);
}

GF_INLINE void put_chroma(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    const int outside = mb->kind == GF_H264_INTRA ? GF_H264_ALL_CODED : 0, own = mb->coded;
    const int left = slice->mb_x ? mb[-1].coded : outside, above = slice->mb_y ? slice->above->coded : outside;
    for (int i = GF_H264_CODED_DC; i < GF_H264_CODED_DC + 2; i++) {
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_DC + (left >> i & 1) + 2 * (above >> i & 1), own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_dc[i - GF_H264_CODED_DC], CHROMA_DC);
    }
    for (int i = 0; i < 8 && mb->cbp >> 5; i++) {
        const int increment = ((i & 1 ? own : left) >> (i ^ 1) & 1) + 2 * ((i & 2 ? own : above) >> (i ^ 2) & 1);
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_AC + increment, own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_ac[i >> 2][i & 3], CHROMA_AC);
    }
}

/* All but the chroma levels of an Intra_16x16 macroblock. */
GF_INLINE void put_flat(gf_cabac *coder, gf_h264_slice *slice, const gf_h264_levels *levels, bool qp_changed)
{
    bin_sink sink = {coder, slice->contexts, 0};
    put_intra_type(&sink, slice, GF_H264_FLAT);
    put_flat_type(&sink, slice);
    put_chroma_mode(coder, slice);
    put_qp_delta(coder, slice, qp_changed);
    put_bin(&sink, gf_h264_flat_context(slice), levels->count != 0);
    if (levels->count)
        put_levels(coder, slice->contexts, levels, FLAT);
}

/* The same for the other kinds. */
GF_INLINE void put_blocks(gf_cabac *coder, gf_h264_slice *slice, const gf_h264_residual *luma, bool qp_changed)
{
    const gf_h264_mb *mb = slice->mb;
    bin_sink sink = {coder, slice->contexts, 0};
    if (mb->kind == GF_H264_INTRA) {
        put_intra_type(&sink, slice, GF_H264_BLOCKS);
        put_transform_8x8(coder, slice);
        put_intra_modes(coder, slice);
        put_chroma_mode(coder, slice);
    } else if (mb->kind == GF_H264_DIRECT) {
        put_bin(&sink, type_context_b(slice), 0);
    } else {
        put_inter(&sink, slice, &mb->inter, slice->mb->mvd);
    }
    put_coded_block_pattern(coder, slice);
    if (!mb->cbp)
        return;
    if (mb->cbp & 15 && mb->kind != GF_H264_INTRA)
        put_transform_8x8(coder, slice);
    put_qp_delta(coder, slice, qp_changed);
    for (unsigned coded = mb->cbp & 15; coded; coded &= coded - 1)
        put_levels(coder, slice->contexts, &luma->levels[__builtin_ctz(coded)], LUMA);
}

/* Makes the macroblock I_PCM, and writes it (7.3.5, 9.3.1.2). */
static void put_samples(gf_h264_slice *slice)
{
    gf_h264_mb *mb = slice->mb;
    *mb = (gf_h264_mb){.kind = GF_H264_INTRA,
                       .intra_kind = GF_H264_SAMPLES,
                       .inter = gf_h264_whole(gf_h264_no_motion()),
                       .cbp = 0x2f,
                       .coded = GF_H264_ALL_CODED};
    memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
    slice->block.store(slice->luma, slice->chroma, slice->geometry.stride, slice->source.luma, slice->source.chroma);

    put_intra_type(&(bin_sink){&slice->coder, slice->contexts, 0}, slice, GF_H264_SAMPLES);
    const uint64_t bins = gf_cabac_bins(&slice->coder) + 1;
    uint8_t *out = gf_cabac_finish(slice->coder);
    memcpy(out, slice->source.luma, 256);
    for (int i = 0; i < 128; i++)
        out[256 + 64 * (i & 1) + (i >> 1)] = slice->source.chroma[i];
    slice->coder = gf_cabac_start(out + 384);
    slice->coder.counts = bins * GF_CABAC_BIN;
}

/* Whether the macroblock has enough levels to pass MAX_MB_BITS. */
GF_INLINE bool may_be_too_long(const gf_h264_slice *slice, const gf_h264_residual *luma)
{
    int count = slice->mb->intra_kind == GF_H264_FLAT ? luma->levels[0].count : 0;
    for (int q = 0; q < 4; q++)
        count += luma->levels[q].count & -(slice->mb->cbp >> q & 1);
    for (unsigned blocks = slice->mb->coded & 255; blocks; blocks &= blocks - 1)
        count += slice->chroma_ac[__builtin_ctz(blocks) >> 2][__builtin_ctz(blocks) & 3].count;
    return count > HARMLESS_LEVELS;
}

GF_H264_HOT void gf_h264_write_macroblock(gf_h264_slice *slice, const gf_h264_residual *luma)
{
    gf_cabac coder = slice->coder;
    gf_h264_mb *mb = slice->mb;
    const bool qp_changed = slice->qp_changed;
    const int last_qp = slice->last_qp;
    slice->qp_changed = false;
    memset(mb->mvd, 0, sizeof mb->mvd);
    mb->transform_8x8 = false;
    mb->qp = (uint8_t)last_qp;
    if (slice->mb_index)
        gf_cabac_continue(&coder);
    if (slice->type != GF_PICTURE_I)
        gf_cabac_put(&coder, slice->contexts + gf_h264_skip_context(slice), mb->kind == GF_H264_SKIP);
    if (mb->kind == GF_H264_SKIP) {
        slice->coder = coder;
        return;
    }

    gf_context contexts[GF_H264_CONTEXTS];
    gf_cabac_mark mark = {0};
    const bool watched = may_be_too_long(slice, luma);
    if (watched) {
        memcpy(contexts, slice->contexts, sizeof contexts);
        mark = gf_cabac_mark_of(coder);
    }
    if (mb->intra_kind == GF_H264_FLAT)
        put_flat(&coder, slice, luma->levels, qp_changed);
    else
        put_blocks(&coder, slice, luma, qp_changed);
    if (mb->cbp > 15)
        put_chroma(&coder, slice);
    slice->coder = coder;
    if (watched && GF_UNLIKELY(gf_cabac_bits_since(&coder, &mark) > MAX_MB_BITS)) {
        memcpy(slice->contexts, contexts, sizeof contexts);
        slice->coder = gf_cabac_rewind(&mark);
        slice->last_qp = last_qp;
        slice->qp_changed = false;
        put_samples(slice);
    }
}
