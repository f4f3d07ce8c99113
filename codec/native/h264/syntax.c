/* macroblock_layer() in CABAC (7.3.5, 9.3.2, 9.3.3.1). */
#include <string.h>

#include "h264/predict.h"

/* A.3.3 allows a macroblock 128 bits more than its samples take. A level takes under 80 bits and the rest of a
 * macroblock under 1,900, so one with few levels cannot pass that. */
enum { MAX_MB_BITS = 3200, HARMLESS_LEVELS = 16 };

/* Where bins go: into the coder, or without one, into a count of what they would cost, in 1/256 bit. */
typedef struct {
    gf_cabac *coder;
    gf_context *contexts;
    int bits;
} bin_sink;

GF_INLINE void put_bin(bin_sink *sink, int context, unsigned bin)
{
    if (sink->coder)
        gf_cabac_put(sink->coder, sink->contexts + context, bin);
    else
        sink->bits += gf_cabac_cost(sink->contexts[context], bin);
}

/* Bit 0: it predicts from the past; bit 1: from the future. */
GF_INLINE int lists_of(gf_h264_motion motion) { return gf_h264_used(motion.mv[0]) + 2 * gf_h264_used(motion.mv[1]); }

/* Tables 9-37 and 9-38. */
GF_INLINE void put_inter_type_p(bin_sink *sink, gf_h264_shape shape)
{
    const bool halves = shape == GF_H264_ROWS || shape == GF_H264_COLUMNS;
    put_bin(sink, GF_CTX_MB_TYPE_P, 0);
    put_bin(sink, GF_CTX_MB_TYPE_P + 1, halves);
    put_bin(sink, GF_CTX_MB_TYPE_P + 2 + halves, shape >= GF_H264_ROWS);
    for (int q = 0; q < 4 && shape == GF_H264_QUADRANTS; q++)
        put_bin(sink, GF_CTX_SUB_TYPE_P, 1);
}

GF_INLINE int type_context_b(const gf_h264_slice *slice)
{
    return GF_CTX_MB_TYPE_B + (slice->mb[-1].kind > GF_H264_DIRECT) + (slice->above->kind > GF_H264_DIRECT);
}

/* The bins after 11 of Table 9-37: four, or five from 10000 on. */
enum { B_BOTH_CODE = 0, B_INTRA_CODE = 13, B_QUADRANTS_CODE = 15 };
GF_INLINE void put_long_type_b(bin_sink *sink, int code)
{
    const int length = code < 16 ? 4 : 5;
    put_bin(sink, GF_CTX_MB_TYPE_B + 3, 1);
    put_bin(sink, GF_CTX_MB_TYPE_B + 4, code >> (length - 1));
    for (int bit = length - 2; bit >= 0; bit--)
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, code >> bit & 1);
}

GF_INLINE void put_sub_type_b(bin_sink *sink, bool direct, int lists)
{
    put_bin(sink, GF_CTX_SUB_TYPE_B, !direct);
    if (direct)
        return;
    put_bin(sink, GF_CTX_SUB_TYPE_B + 1, lists == 3);
    if (lists == 3) {
        put_bin(sink, GF_CTX_SUB_TYPE_B + 2, 0);
        put_bin(sink, GF_CTX_SUB_TYPE_B + 3, 0);
    }
    put_bin(sink, GF_CTX_SUB_TYPE_B + 3, lists == 2);
}

GF_INLINE void put_inter_type_b(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter)
{
    /* By the lists of the first half and of the second: for 8x16, then 16x8. */
    static const uint8_t halves[3][3][2] = {
        {{2, 1}, {6, 5}, {17, 16}},
        {{14, 7}, {4, 3}, {19, 18}},
        {{21, 20}, {23, 22}, {25, 24}},
    };
    const int lists = lists_of(inter->motion[0]);
    put_bin(sink, type_context_b(slice), 1);
    if (inter->shape == GF_H264_QUADRANTS) {
        put_long_type_b(sink, B_QUADRANTS_CODE);
        for (int q = 0; q < 4; q++)
            put_sub_type_b(sink, inter->direct >> q & 1, lists_of(inter->motion[q]));
    } else if (inter->shape != GF_H264_WHOLE) {
        put_long_type_b(sink, halves[lists - 1][lists_of(inter->motion[3]) - 1][inter->shape == GF_H264_ROWS]);
    } else if (lists == 3) {
        put_long_type_b(sink, B_BOTH_CODE);
    } else {
        put_bin(sink, GF_CTX_MB_TYPE_B + 3, 0);
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, lists == 2);
    }
}

GF_INLINE void put_mvd(bin_sink *sink, int contexts, int value, int neighbours)
{
    const int size = abs(value);
    put_bin(sink, contexts + (neighbours > 2) + (neighbours > 32), size != 0);
    if (!size)
        return;
    for (int bin = 1; bin <= gf_min(size, 8); bin++)
        put_bin(sink, contexts + gf_min(bin + 2, 6), bin < size);
    if (!sink->coder) {
        sink->bits += 256 * (size < 9 ? 1 : 2 * (31 - __builtin_clz((unsigned)size - 1)) - 1);
        return;
    }
    if (size >= 9)
        gf_cabac_golomb(sink->coder, (unsigned)size - 9, 3);
    gf_cabac_bypass(sink->coder, value < 0, 1);
}

/* Returns the entry for gf_h264_mb.mvd. `neighbours` is the sum of those to the left and above. */
GF_INLINE uint16_t put_vector(bin_sink *sink, gf_mv mvd, int neighbours)
{
    put_mvd(sink, GF_CTX_MVD_X, mvd.x, neighbours & 255);
    put_mvd(sink, GF_CTX_MVD_Y, mvd.y, neighbours >> 8);
    return (uint16_t)(gf_min(abs(mvd.x), 33) | gf_min(abs(mvd.y), 33) << 8);
}

/* `sizes` starts as zeros, and becomes gf_h264_mb.mvd. */
GF_INLINE void put_vectors(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter, uint16_t sizes[2][4])
{
    const gf_h264_mb *left = slice->mb - 1, *above = slice->above;
    if (inter->shape == GF_H264_WHOLE) {
        const gf_h264_motion differences = {.components = inter->motion[0].components - slice->predicted.components};
        for (int list = 0; list < 2; list++)
            if (gf_h264_used(inter->motion[0].mv[list]))
                sizes[list][0] = sizes[list][1] = sizes[list][2] = sizes[list][3] =
                    put_vector(sink, differences.mv[list], left->mvd[list][1] + above->mvd[list][2]);
        return;
    }
    gf_h264_motion differences[4] = {0};
    for (int q = 0; q < 4; q++)
        if (gf_h264_begins_part(inter->shape, q))
            differences[q].components = inter->motion[q].components - gf_h264_predict_part(slice, inter, q).components;
    for (int list = 0; list <= (slice->type == GF_PICTURE_B); list++)
        for (int q = 0; q < 4; q++) {
            uint16_t *own = sizes[list];
            if (!gf_h264_begins_part(inter->shape, q))
                own[q] = own[q & inter->shape];
            else if (gf_h264_used(inter->motion[q].mv[list]) && !(inter->direct >> q & 1))
                own[q] = put_vector(sink, differences[q].mv[list],
                                    (q & 1 ? own : left->mvd[list])[q ^ 1] + (q & 2 ? own : above->mvd[list])[q ^ 2]);
        }
}

GF_INLINE void put_inter(bin_sink *sink, const gf_h264_slice *slice, const gf_h264_inter *inter, uint16_t sizes[2][4])
{
    if (slice->type == GF_PICTURE_B)
        put_inter_type_b(sink, slice, inter);
    else
        put_inter_type_p(sink, inter->shape);
    put_vectors(sink, slice, inter, sizes);
}

int gf_h264_inter_bits(const gf_h264_slice *slice, const gf_h264_inter *inter)
{
    bin_sink count = {NULL, (gf_context *)slice->contexts, 0};
    uint16_t sizes[2][4] = {0};
    put_inter(&count, slice, inter, sizes);
    return count.bits;
}

/* The prefix that P and B slices have, and the bin that tells I_NxN from I_PCM. */
GF_INLINE void put_intra_type(bin_sink *sink, const gf_h264_slice *slice, bool pcm)
{
    if (slice->type == GF_PICTURE_B) {
        put_bin(sink, type_context_b(slice), 1);
        put_long_type_b(sink, B_INTRA_CODE);
        put_bin(sink, GF_CTX_MB_TYPE_B + 5, pcm);
    } else if (slice->type == GF_PICTURE_P) {
        put_bin(sink, GF_CTX_MB_TYPE_P, 1);
        put_bin(sink, GF_CTX_MB_TYPE_P + 3, pcm);
    } else {
        put_bin(sink, GF_CTX_MB_TYPE_I + slice->mb[-1].pcm + slice->above->pcm, pcm);
    }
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

typedef enum { LUMA, CHROMA_DC, CHROMA_AC } block_category;

/* residual_block_cabac() after coded_block_flag. */
GF_INLINE void put_levels(gf_cabac *coder, gf_context *contexts, const gf_h264_levels *levels, block_category category)
{
    static const struct {
        int significant, last, level, first, final;
    } layouts[] = {
        {GF_CTX_SIGNIFICANT_LUMA, GF_CTX_LAST_LUMA, GF_CTX_LEVEL_LUMA, 0, 63},
        {GF_CTX_SIGNIFICANT_DC, GF_CTX_LAST_DC, GF_CTX_LEVEL_DC, 0, 3},
        {GF_CTX_SIGNIFICANT_AC - 1, GF_CTX_LAST_AC - 1, GF_CTX_LEVEL_AC, 1, 15},
    };
    gf_context *significant = contexts + layouts[category].significant, *last = contexts + layouts[category].last;
    const int count = levels->count;
    for (int n = 0, i = layouts[category].first; n < count; n++, i++) {
        for (const int position = levels->position[n]; i < position; i++)
            gf_cabac_put(coder, significant + (category == LUMA ? gf_h264_significant_context[i] : i), 0);
        if (i == layouts[category].final)
            break;
        gf_cabac_queue(coder, significant + (category == LUMA ? gf_h264_significant_context[i] : i), 1);
        gf_cabac_put(coder, last + (category == LUMA ? gf_h264_last_context[i] : i), n == count - 1);
    }

    gf_context *level_contexts = contexts + layouts[category].level;
    int first_context = 1, larger = 0;
    for (int n = count - 1; n >= 0; n--) {
        const int level = levels->level[n], size = abs(level);
        gf_cabac_queue(coder, level_contexts + first_context, size > 1);
        first_context += (unsigned)(first_context - 1) < 3;
        if (size > 1) {
            gf_context *context = level_contexts + 5 + gf_min(larger++, category == CHROMA_DC ? 3 : 4);
            for (int bin = 2; bin <= gf_min(size, 14); bin++)
                gf_cabac_put(coder, context, bin < size);
            if (size > 14)
                gf_cabac_golomb(coder, (unsigned)size - 15, 0);
            first_context = 0;
        }
        gf_cabac_bypass(coder, level < 0, 1);
    }
}

GF_INLINE void put_chroma(gf_cabac *coder, gf_h264_slice *slice)
{
    const gf_h264_mb *mb = slice->mb;
    const int outside = mb->kind == GF_H264_INTRA ? 0x3ff : 0, own = mb->chroma_coded;
    const int left = slice->mb_x ? mb[-1].chroma_coded : outside,
              above = slice->mb_y ? slice->above->chroma_coded : outside;
    for (int i = 8; i < 10; i++) {
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_DC + (left >> i & 1) + 2 * (above >> i & 1), own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_dc[i - 8], CHROMA_DC);
    }
    for (int i = 0; i < 8 && mb->cbp >> 5; i++) {
        const int increment = ((i & 1 ? own : left) >> (i ^ 1) & 1) + 2 * ((i & 2 ? own : above) >> (i ^ 2) & 1);
        gf_cabac_put(coder, slice->contexts + GF_CTX_CODED_AC + increment, own >> i & 1);
        if (own >> i & 1)
            put_levels(coder, slice->contexts, &slice->chroma_ac[i >> 2][i & 3], CHROMA_AC);
    }
}

GF_INLINE void put_layer(gf_cabac *coder, gf_h264_slice *slice, const gf_h264_residual *luma, bool qp_changed)
{
    const gf_h264_mb *mb = slice->mb;
    bin_sink sink = {coder, slice->contexts, 0};
    if (mb->kind == GF_H264_INTRA) {
        put_intra_type(&sink, slice, false);
        put_transform_8x8(coder, slice);
        put_intra_modes(coder, slice);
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
    if (mb->cbp > 15)
        put_chroma(coder, slice);
}

/* Makes the macroblock I_PCM, and writes it (7.3.5, 9.3.1.2). */
static void put_samples(gf_h264_slice *slice)
{
    gf_h264_mb *mb = slice->mb;
    *mb = (gf_h264_mb){.kind = GF_H264_INTRA,
                       .pcm = true,
                       .inter = gf_h264_whole(gf_h264_no_motion()),
                       .cbp = 0x2f,
                       .chroma_coded = 0x3ff};
    memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
    slice->block.store(slice->frame->luma + slice->luma_offset, slice->frame->chroma + slice->chroma_offset,
                       slice->geometry.stride, slice->source.luma, slice->source.chroma);

    put_intra_type(&(bin_sink){&slice->coder, slice->contexts, 0}, slice, true);
    const uint32_t bins = slice->coder.bins + 1;
    uint8_t *out = gf_cabac_finish(slice->coder);
    memcpy(out, slice->source.luma, 256);
    for (int i = 0; i < 128; i++)
        out[256 + 64 * (i & 1) + (i >> 1)] = slice->source.chroma[i];
    slice->coder = gf_cabac_start(out + 384);
    slice->coder.bins = bins;
}

/* Whether the macroblock has enough levels to pass MAX_MB_BITS. */
GF_INLINE bool may_be_too_long(const gf_h264_slice *slice, const gf_h264_residual *luma)
{
    int count = 0;
    for (int q = 0; q < 4; q++)
        count += luma->levels[q].count & -(slice->mb->cbp >> q & 1);
    for (unsigned blocks = slice->mb->chroma_coded & 255; blocks; blocks &= blocks - 1)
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
    mb->transform_8x8 = mb->pcm = false;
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
    put_layer(&coder, slice, luma, qp_changed);
    slice->coder = coder;
    if (watched && GF_UNLIKELY(gf_cabac_bits_since(&coder, &mark) > MAX_MB_BITS)) {
        memcpy(slice->contexts, contexts, sizeof contexts);
        slice->coder = gf_cabac_rewind(&mark);
        slice->last_qp = last_qp;
        slice->qp_changed = false;
        put_samples(slice);
    }
}
