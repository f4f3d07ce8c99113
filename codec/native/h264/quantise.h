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

/* One kind of block at one QP. */
typedef struct {
    _Alignas(32) int16_t threshold[64]; /* in the transform's layout: no smaller coefficient is worth a look */
    uint32_t scale[64];                 /* in scan order, as the next: coefficient to level, in 1/2^20 */
    uint16_t dequantise[64];
} gf_h264_steps;

typedef struct {
    gf_h264_steps luma, chroma;
    int step_squared, chroma_step_squared; /* in 1/16 */
    int lambda;                            /* SSD per bit, in 1/16 */
    float per_lambda;                      /* bits per SSD */
    int sad_lambda;                        /* SAD per bit, in 1/16 */
} gf_h264_quantiser;

enum { GF_H264_PRICED_LEVELS = 16 };

/* One kind of block, by scan position. */
typedef struct {
    int32_t present[64]; /* what a coefficient here adds, its level aside, if others follow */
    int32_t last[64];    /* what ending here adds, all significance flags up to here included */
} gf_h264_block_rates;

typedef struct {
    gf_h264_block_rates luma, chroma_dc, chroma_ac;
    int32_t level[GF_H264_PRICED_LEVELS + 2], chroma_level[GF_H264_PRICED_LEVELS + 2];
    int bit, chroma_bit;
} gf_h264_rates;

void gf_h264_quantisers_init(gf_h264_quantiser quantisers[GF_H264_QPS]);
/* A bit of chroma counts `chroma_price` sixteenths. */
void gf_h264_rates_update(gf_h264_rates *rates, const gf_context *contexts, int chroma_price);

/* Picks levels for the scan positions in `mask`, which is not empty, and the best place to end. Returns by how much
 * that beats an empty block, after `overhead`; with nothing to gain, the block is empty. */
GF_INLINE int gf_h264_choose_levels(gf_h264_levels *levels, uint64_t mask, const int16_t *coefficients,
                                    const uint8_t *scan, const uint32_t *scale, const gf_h264_block_rates *block_rates,
                                    const int32_t *level_rates, int overhead)
{
    int total = -overhead, best = 0, count = 0, best_count = 0;
    do {
        const int i = __builtin_ctzll(mask), coefficient = coefficients[scan[i]];
        const int exact = (int)((uint32_t)abs(coefficient) * scale[i] >> 12);
        const int lower = gf_max(exact >> 8, 1), priced = gf_min(lower, GF_H264_PRICED_LEVELS);
        const int lower_gain = lower * (2 * exact - 256 * lower) - level_rates[priced];
        const int upper_gain = (lower + 1) * (2 * exact - 256 * lower - 256) - level_rates[priced + 1];
        const int level = lower + (upper_gain > lower_gain), sign = coefficient >> 31;
        const int gain = gf_max(lower_gain, upper_gain) - block_rates->present[i];
        levels->position[count] = (uint8_t)i;
        levels->level[count] = (int16_t)((level ^ sign) - sign);
        const int ended = total + gain - block_rates->last[i];
        const int offer = ended & -(gain > 0), better = -(offer > best);
        best_count ^= (best_count ^ (count + 1)) & better;
        best = gf_max(best, offer);
        count += gain > 0;
        total += gf_max(gain, 0);
    } while (mask &= mask - 1);
    levels->count = best_count;
    return best;
}

#endif
