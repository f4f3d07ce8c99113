/* The state of the picture being coded, which is one slice, and the steps that code a macroblock. */
#ifndef GF_H264_SLICE_H
#define GF_H264_SLICE_H

#include "common/writer.h"
#include "common/tune.h"
#include "dsp/convert.h"
#include "h264/frame.h"
#include "h264/quantise.h"

/* The vector of a list that a quadrant does not use. Each list holds one picture, so this is all of ref_idx. */
#define GF_H264_UNUSED 0x40004000u

/* The first two are not signalled as such; the order matters. */
typedef enum { GF_H264_SKIP, GF_H264_DIRECT, GF_H264_16X16, GF_H264_16X8, GF_H264_8X16, GF_H264_8X8, GF_H264_INTRA } gf_h264_kind;

/* What later macroblocks and the deblocking filter need of a coded one. */
typedef struct {
    _Alignas(32) gf_mv mv[2][4]; /* by list and quadrant */
    uint16_t mvd[2][4];          /* absolute, capped: x in the low byte, y in the high */
    int8_t intra_modes[4];       /* DC in inter macroblocks, -1 outside the picture */
    uint16_t chroma_coded;       /* coded_block_flag; bit 4 * plane + block for AC, 8 + plane for DC */
    uint8_t kind, qp, cbp, chroma_mode;
    bool transform_8x8;
} gf_h264_mb;

/* A way to code the luma of a macroblock. */
typedef struct {
    gf_mb_pixels prediction;
    _Alignas(32) gf_mv mv[2][4];
    gf_h264_kind kind;
    int cbp;
    int64_t cost; /* SSD plus lambda times bits, in 1/16 */
    int32_t ssd[4];
    gf_h264_levels levels[4];
} gf_h264_trial;

typedef struct {
    gf_mb_pixels source;
    gf_h264_trial trials[2];
    _Alignas(32) int16_t residual[2][64]; /* zero between uses */
    gf_h264_levels chroma_dc[2], chroma_ac[2][4];
    int8_t predicted_modes[4];

    /* The macroblock. Neighbours outside the picture are skipped macroblocks that use no list. */
    int mb_x, mb_y, mb_index, qp;
    gf_h264_mb *mb;
    const gf_h264_mb *above;
    const gf_hint *hint;
    const gf_h264_quantiser *quantiser;
    ptrdiff_t luma_offset, chroma_offset;
    gf_mv mv_min, mv_max; /* beyond these a prediction does not change */

    /* The picture. */
    gf_picture_type type;
    const gf_picture *converted; /* the source, if its intra blocks are taken as coefficients */
    gf_h264_frame *frame;
    const gf_h264_frame *references[2];
    gf_cabac coder;
    gf_context contexts[GF_H264_CONTEXTS];
    gf_h264_rates rates;
    int last_qp;
    bool qp_changed;

    /* The stream. */
    gf_block_dsp block;
    gf_h264_dsp dsp;
    gf_h264_geometry geometry;
    uint8_t *luma_above, *chroma_above; /* the row above, before deblocking */
    gf_h264_quantiser quantisers[GF_H264_QPS];
    gf_converter converter;
} gf_h264_slice;

/* Each decides the macroblock, fills slice->mb, reconstructs it into the frame and returns the luma levels. */
const gf_h264_levels *gf_h264_decide_i(gf_h264_slice *slice);
const gf_h264_levels *gf_h264_decide_p(gf_h264_slice *slice);
const gf_h264_levels *gf_h264_decide_b(gf_h264_slice *slice);

/* Tries Intra_8x8, reconstructing into the frame, and gives up as soon as it costs `limit`. If it costs less, the
 * macroblock is decided. */
bool gf_h264_try_intra(gf_h264_slice *slice, gf_h264_trial *trial, int64_t limit);

/* Quantises the luma error of a trial whose prediction and `ssd` are set. Sets `cbp` and `levels`, and returns what
 * they save, in the units of `cost`. */
int64_t gf_h264_quantise_luma(gf_h264_slice *slice, gf_h264_trial *trial);
void gf_h264_reconstruct_block(gf_h264_slice *slice, int quadrant, const gf_h264_levels *levels);
/* Quantises the chroma error and, if it saves more than `overhead_bits` cost, adds it to the prediction in the frame.
 * Sets mb->chroma_coded and returns CodedBlockPatternChroma. */
int gf_h264_code_chroma(gf_h264_slice *slice, const uint8_t *prediction, int overhead_bits);

void gf_h264_write_macroblock(gf_h264_slice *slice, const gf_h264_levels luma[4]);
void gf_h264_deblock_row(gf_h264_slice *slice, const gf_h264_mb *row, const gf_h264_mb *above, bool chroma);

/* ctxIdxInc of a coded_block_pattern luma bin (9.3.3.1.1.4), given the bins before it. */
GF_INLINE int gf_h264_cbp_context(const gf_h264_slice *slice, int cbp, int quadrant)
{
    const int left = quadrant & 1 ? cbp : slice->mb[-1].cbp, above = quadrant & 2 ? cbp : slice->above->cbp;
    return GF_CTX_CBP_LUMA + (~left >> (quadrant ^ 1) & 1) + 2 * (~above >> (quadrant ^ 2) & 1);
}

GF_INLINE int gf_h264_skip_context(const gf_h264_slice *slice)
{
    return (slice->type == GF_PICTURE_B ? GF_CTX_SKIP_B : GF_CTX_SKIP_P) + (slice->mb[-1].kind != GF_H264_SKIP) +
           (slice->above->kind != GF_H264_SKIP);
}

/* The price of `bits`, given in 1/256, in the units of a trial's cost. */
GF_INLINE int64_t gf_h264_price(const gf_h264_slice *slice, int bits)
{
    return (int64_t)slice->quantiser->lambda * bits >> 8;
}

#endif
