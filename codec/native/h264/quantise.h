/* Choosing levels by rate and distortion. Distortion is counted in 1/256 of the squared quantiser step; as lambda is
 * a fixed multiple of that square, so are rates, and one table of rates serves every QP. */
#ifndef GF_H264_QUANTISE_H
#define GF_H264_QUANTISE_H

#include <stdlib.h>

#include "h264/cabac.h"
#include "h264/kernels/dsp.h"

/* The coefficients of a block that are not zero, in scan order. */
typedef struct {
    int count;
    uint8_t position[64];
    int16_t level[64];
} gf_h264_levels;

/* One coefficient's step. The standard's integers put it a few percent from the QP's own, which is enough to misjudge
 * a block with large levels. */
typedef struct {
    uint32_t scale;  /* from coefficient to level, in 1/2^20 */
    uint32_t energy; /* its square over that of the QP's step, in 1/2^12 */
} gf_h264_step_size;

/* One kind of block at one QP. */
typedef struct {
    _Alignas(32) int16_t doubled[64]; /* in the transform's layout: twice the step */
    gf_h264_step_size sizes[64];      /* in scan order, as the next */
    uint16_t dequantise[64];
} gf_h264_steps;

typedef struct {
    gf_h264_steps luma, chroma;
    gf_h264_step_size flat_size; /* of Intra_16x16 DC coefficients, halved */
    int flat_dequantise;
    int step_squared, chroma_step_squared; /* in 1/16 */
    int lambda;                            /* SSD per bit, in 1/16 */
    float per_lambda;                      /* bits per SSD */
    int sad_lambda;                        /* SAD per bit, in 1/16 */
} gf_h264_quantiser;

enum { GF_H264_PRICED_LEVELS = 16 };

/* One kind of block. */
typedef struct {
    _Alignas(32) int16_t limits[64]; /* in the transform's layout and 1/2^14 steps: no smaller coefficient pays */
    int32_t present[64]; /* by scan position, as the next: what a coefficient adds, its level aside, if others follow */
    int32_t last[64];    /* what ending here adds, all significance flags up to here included */
    int32_t level[GF_H264_PRICED_LEVELS + 1];
    int32_t rounding; /* where a level gives way to the next, as an offset in 1/256 steps */
} gf_h264_block_rates;

typedef struct {
    gf_h264_block_rates luma, flat, chroma_dc, chroma_ac;
    int bit, chroma_bit;
} gf_h264_rates;

void gf_h264_quantisers_init(gf_h264_quantiser quantisers[GF_H264_QPS]);
/* A bit of chroma counts `chroma_price` sixteenths. */
void gf_h264_rates_update(gf_h264_rates *rates, const gf_context *contexts, int chroma_price);

/* Picks levels for the scan positions in `mask`, which reach their limits and are at least one, and the best place to
 * end. Returns by how much that beats an empty block, after `overhead`; where it would lose, the block is empty. */
GF_INLINE int gf_h264_choose_levels(gf_h264_levels *levels, uint64_t mask, const int16_t *coefficients,
                                    const uint8_t *scan, const gf_h264_step_size *sizes,
                                    const gf_h264_block_rates *rates, int overhead)
{
    int64_t best = 0; /* a gain, above the count that gives it */
    int total = -overhead;
    size_t count = 0;
    do {
        const size_t i = (size_t)__builtin_ctzll(mask);
        const int coefficient = coefficients[scan[i]], sign = coefficient >> 31;
        const int exact = (int)((uint32_t)((coefficient ^ sign) - sign) * sizes[i].scale >> 12);
        const int level = gf_max((exact + rates->rounding) >> 8, 1);
        const int removed = (int)((int64_t)(level * (2 * exact - 256 * level)) * sizes[i].energy >> 12);
        total += removed - rates->level[gf_min(level, GF_H264_PRICED_LEVELS)] - rates->present[i];
        levels->position[count] = (uint8_t)i;
        levels->level[count++] = (int16_t)((level ^ sign) - sign);
        const int64_t offer = (int64_t)(total - rates->last[i]) * 256 + (int64_t)count;
        best = offer > best ? offer : best;
    } while (mask &= mask - 1);
    levels->count = best & 255;
    return (int)(best >> 8);
}

#endif
