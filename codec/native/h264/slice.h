/* The state of the picture being coded, which is one slice, and the steps that code a macroblock. */
#ifndef GF_H264_SLICE_H
#define GF_H264_SLICE_H

#include "common/writer.h"
#include "dsp/convert.h"
#include "h264/effort.h"
#include "h264/frame.h"
#include "h264/motion.h"
#include "h264/quantise.h"
#include "motion/kernels.h"

/* In quarter samples; Table A-1 allows no longer vertical vector at level 3. */
enum { GF_H264_MAX_VECTOR = 1020 };

/* Marks scalar code that is also compiled for processors with AVX2, whose shifts and bit counts are much quicker on
 * AMD's. The loader chooses, and the results are equal. */
#if GF_X86 && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__)
#define GF_H264_HOT __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define GF_H264_HOT
#endif

/* I_NxN with the 8x8 transform, Intra_16x16 and I_PCM. Inter macroblocks have the first. */
typedef enum { GF_H264_BLOCKS, GF_H264_FLAT, GF_H264_SAMPLES } gf_h264_intra_kind;

/* Bits of gf_h264_mb.coded. Those below them are for chroma AC: 4 * plane + block. */
enum { GF_H264_CODED_DC = 8, GF_H264_CODED_FLAT = 10, GF_H264_ALL_CODED = 0x7ff };

typedef enum { GF_H264_SKIP, GF_H264_DIRECT, GF_H264_INTER, GF_H264_INTRA } gf_h264_kind;

/* What later macroblocks and the deblocking filter need of a coded one. */
typedef struct {
    gf_h264_inter inter;
    uint16_t mvd[2][4];    /* by list and quadrant; absolute, capped: x in the low byte, y in the high */
    int8_t intra_modes[4]; /* DC in inter macroblocks, -1 outside the picture */
    uint16_t coded;        /* coded_block_flag */
    uint8_t kind, intra_kind, qp, cbp, chroma_mode;
    bool transform_8x8;
} gf_h264_mb;

/* A macroblock's luma levels. A flat one has only the first block, whatever its cbp. */
typedef struct {
    int cbp;
    gf_h264_levels levels[4];
} gf_h264_residual;

/* A cost is an SSD plus lambda times bits, in 1/16. */
typedef struct {
    gf_mb_pixels source;
    gf_gradients gradients; /* of `sought`, once a search has begun */
    _Alignas(64) uint8_t unfaded[256];
    _Alignas(64) uint8_t inferred[256];       /* the prediction of a skip */
    _Alignas(64) int16_t coefficients[2][64]; /* zero between uses */
    gf_h264_residual residuals[2];
    gf_h264_levels chroma_dc[2], chroma_ac[2][4];
    int8_t predicted_modes[4], flat_mode;

    /* The macroblock. Neighbours outside the picture are skipped macroblocks that use no list. */
    int mb_x, mb_y, mb_index, qp;
    gf_h264_mb *mb;
    const gf_h264_mb *above;
    const gf_hint *hint;
    const uint8_t *sought; /* what a search looks for in a reference: the source's luma, or `unfaded` in a fade */
    const gf_h264_quantiser *quantiser;
    ptrdiff_t luma_offset, chroma_offset; /* its place in a reference */
    uint8_t *luma, *chroma;               /* where it is reconstructed */
    gf_h264_motion neighbours[3], predicted;
    gf_h264_motion reach[2];   /* least and greatest: beyond these a prediction does not change */
    gf_h264_motion allowed[2]; /* the same, within the limit of the level */

    /* The picture. */
    gf_picture_type type;
    const gf_h264_effort *effort;
    bool unsplit;
    const gf_picture *converted; /* the source, if its intra blocks are taken as coefficients */
    gf_h264_frame *frame;
    const gf_h264_frame *references[2];
    int weights[2]; /* of each list in a bi-prediction, of 64 */
    gf_fade fade;
    gf_cabac coder;
    gf_context contexts[GF_H264_CONTEXTS];
    gf_h264_rates rates;
    int last_qp;
    bool qp_changed;

    /* The stream. */
    gf_block_dsp block;
    gf_h264_dsp dsp;
    gf_motion_kernels motion;
    gf_h264_geometry geometry;
    uint8_t *luma_above, *chroma_above;  /* the row above, before deblocking */
    const gf_h264_quantiser *quantisers; /* by QP */
    gf_converter converter;
} gf_h264_slice;

/* Each decides the macroblock, fills slice->mb, reconstructs it and returns the luma levels. */
const gf_h264_residual *gf_h264_decide_i(gf_h264_slice *slice);
const gf_h264_residual *gf_h264_decide_p(gf_h264_slice *slice);
const gf_h264_residual *gf_h264_decide_b(gf_h264_slice *slice);

/* Tries intra, reconstructing as it goes, and gives up as soon as it costs `limit`. If it costs less, the
 * macroblock is decided. `activity` is that of the source's luma. */
bool gf_h264_try_intra(gf_h264_slice *slice, gf_h264_residual *residual, int activity, int64_t limit);

/* Quantises the error of a prediction, whose SSD by quadrant is given. Returns the cost that the levels save. */
int64_t gf_h264_quantise_luma(gf_h264_slice *slice, gf_h264_residual *residual, const uint8_t *prediction,
                              const int32_t ssd[4]);
void gf_h264_reconstruct_block(gf_h264_slice *slice, int quadrant, const gf_h264_levels *levels);
/* Quantises the chroma error and, if it saves more than `overhead_bits` cost, adds it to the prediction at
 * slice->chroma. Sets mb->coded and returns CodedBlockPatternChroma. */
int gf_h264_code_chroma(gf_h264_slice *slice, const uint8_t *prediction, int overhead_bits);

/* What the type and vectors of an inter macroblock would cost, in 1/256 bit. */
int gf_h264_inter_bits(const gf_h264_slice *slice, const gf_h264_inter *inter);
/* Writes the decided macroblock, or its samples as I_PCM if it would take more bits than any level allows. */
void gf_h264_write_macroblock(gf_h264_slice *slice, const gf_h264_residual *luma);
/* `luma` and `chroma` are the row's samples; NULL leaves chroma alone. */
void gf_h264_deblock_row(gf_h264_slice *slice, const gf_h264_mb *row, const gf_h264_mb *above, uint8_t *luma,
                         uint8_t *chroma);

/* ctxIdxInc of a coded_block_pattern luma bin (9.3.3.1.1.4), given the bins before it. */
GF_INLINE int gf_h264_cbp_context(const gf_h264_slice *slice, int cbp, int quadrant)
{
    const int left = quadrant & 1 ? cbp : slice->mb[-1].cbp, above = quadrant & 2 ? cbp : slice->above->cbp;
    return GF_CTX_CBP_LUMA + (~left >> (quadrant ^ 1) & 1) + 2 * (~above >> (quadrant ^ 2) & 1);
}

/* ctxIdx of an Intra_16x16 macroblock's coded_block_flag (9.3.3.1.1.9). */
GF_INLINE int gf_h264_flat_context(const gf_h264_slice *slice)
{
    return GF_CTX_CODED_FLAT + (!slice->mb_x || slice->mb[-1].coded >> GF_H264_CODED_FLAT) +
           2 * (!slice->mb_y || slice->above->coded >> GF_H264_CODED_FLAT);
}

GF_INLINE int gf_h264_skip_context(const gf_h264_slice *slice)
{
    return (slice->type == GF_PICTURE_B ? GF_CTX_SKIP_B : GF_CTX_SKIP_P) + (slice->mb[-1].kind != GF_H264_SKIP) +
           (slice->above->kind != GF_H264_SKIP);
}

/* The price of `bits`, given in 1/256, in the units of a cost. */
GF_INLINE int64_t gf_h264_price(const gf_h264_slice *slice, int bits)
{
    return (int64_t)slice->quantiser->lambda * bits >> 8;
}

#endif
