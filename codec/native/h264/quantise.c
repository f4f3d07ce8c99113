#include "h264/quantise.h"

#include <math.h>

/* Lambda over the squared step. */
static const double LAMBDA = .093;
/* Levels pay more for their bits than modes do, as they also make the levels around them dearer. */
static const double LEVEL_LAMBDA = 1.2;
/* What a level costs in 1/16 bit, sign included. The true cost depends on the levels after it; these are typical. */
enum { ONE_BITS = 24, TWO_BITS = 62, FURTHER_BITS = 14 };

static double step_of(int qp)
{
    static const double steps[6] = {0.63, 0.7071, 0.7937, 0.8909, 1, 1.1225};
    return steps[qp % 6] * (1 << qp / 6);
}

/* A level of 1 comes back from the forward transform as `step`, and has this `energy` in samples. */
static gf_h264_step_size size_of(int qp, double step, double energy)
{
    return (gf_h264_step_size){(uint32_t)((1 << 20) / step + 0.5),
                               (uint32_t)((1 << 12) * energy / (step_of(qp) * step_of(qp)) + 0.5)};
}

static void set_step(gf_h264_steps *steps, const gf_h264_scan *scan, int i, int qp, double step, double energy)
{
    steps->sizes[i] = size_of(qp, step, energy);
    steps->doubled[scan->index[i]] = (int16_t)(2 * step + 0.5);
}

static void set_luma(gf_h264_steps *steps, int qp)
{
    static const double norms[4] = {8, 578 / 64.0, 5, 578 / 64.0};
    static const uint8_t classes[4][4] = {{0, 3, 4, 3}, {3, 1, 5, 1}, {4, 5, 2, 5}, {3, 1, 5, 1}};
    for (int i = 0; i < 64; i++) {
        const int u = gf_h264_luma_scan.index[i] >> 3 & 3, v = gf_h264_luma_scan.index[i] & 3;
        steps->dequantise[i] = (uint16_t)(gf_h264_norm_adjust8[qp % 6][classes[u][v]] << qp / 6);
        /* Luma is dequantised as (level * dequantise + 2) >> 2, and the inverse transform divides by 64. */
        const double unit = steps->dequantise[i] / 256.0, norm = norms[u] * norms[v];
        set_step(steps, &gf_h264_luma_scan, i, qp, unit * norm, unit * unit * norm);
    }
}

static void set_chroma(gf_h264_steps *steps, int qp)
{
    /* Of an even and an odd basis function of the inverse transform: with the forward one, and with itself. */
    static const double crossed[2] = {4, 5}, norms[2] = {4, 2.5};
    for (int i = 0; i < 64; i++) {
        const int u = gf_h264_chroma_scan.index[i] >> 4 & 1, v = gf_h264_chroma_scan.index[i] & 1;
        steps->dequantise[i] = (uint16_t)(gf_h264_norm_adjust4[qp % 6][u == v ? u : 2] << qp / 6);
        const double unit = steps->dequantise[i] / 64.0;
        set_step(steps, &gf_h264_chroma_scan, i, qp, unit * crossed[u] * crossed[v], unit * unit * norms[u] * norms[v]);
    }
}

void gf_h264_quantisers_init(gf_h264_quantiser quantisers[GF_H264_QPS])
{
    for (int qp = 0; qp < GF_H264_QPS; qp++) {
        gf_h264_quantiser *quantiser = &quantisers[qp];
        const double step = step_of(qp), chroma_step = step_of(gf_h264_chroma_qp_of(qp));
        set_luma(&quantiser->luma, qp);
        set_chroma(&quantiser->chroma, gf_h264_chroma_qp_of(qp));
        quantiser->flat_dequantise = gf_h264_norm_adjust4[qp % 6][0] << qp / 6;
        const double unit = quantiser->flat_dequantise / 16.0;
        quantiser->flat_size = size_of(qp, 8 * unit, unit * unit);
        quantiser->step_squared = (int)(16 * step * step + 0.5);
        quantiser->chroma_step_squared = (int)(16 * chroma_step * chroma_step + 0.5);
        quantiser->lambda = (int)(16 * LAMBDA * step * step + 1);
        quantiser->per_lambda = (float)(1 / (LAMBDA * step * step));
        quantiser->sad_lambda = (int)(16 * sqrt(LAMBDA) * step + 1);
    }
}

/* The size at which a level of 1 gains what it costs. */
GF_INLINE int16_t limit_of(const gf_h264_block_rates *rates, int i)
{
    return (int16_t)(32 * gf_clamp(256 + rates->level[1] + rates->present[i], 256, 1023));
}

/* Positions run from `first` to `end`; the last needs no flags. NULL maps stand for position - first. */
GF_INLINE void update_block(gf_h264_block_rates *rates, int bit, const gf_context *significant, const gf_context *last,
                            const uint8_t *significant_map, const uint8_t *last_map, int first, int end)
{
    int absent = 0;
    for (int i = first; i < end - 1; i++) {
        const gf_context s = significant[significant_map ? significant_map[i] : i - first];
        const gf_context l = last[last_map ? last_map[i] : i - first];
        absent += gf_cabac_cost(s, 0);
        rates->present[i] = (gf_cabac_cost(s, 1) - gf_cabac_cost(s, 0) + gf_cabac_cost(l, 0)) * bit >> 8;
        rates->last[i] = (absent + gf_cabac_cost(l, 1) - gf_cabac_cost(l, 0)) * bit >> 8;
    }
    rates->present[end - 1] = 0;
    rates->last[end - 1] = absent * bit >> 8;
    for (int level = 1; level <= GF_H264_PRICED_LEVELS; level++)
        rates->level[level] = (level == 1 ? ONE_BITS : TWO_BITS + FURTHER_BITS * (level - 2)) * bit >> 4;
    rates->rounding = 128 - (rates->level[2] - rates->level[1]) / 2;
}

void gf_h264_rates_update(gf_h264_rates *rates, const gf_context *contexts, int chroma_price)
{
    const int bit = rates->bit = (int)(256 * LAMBDA * LEVEL_LAMBDA + 0.5);
    const int chroma_bit = rates->chroma_bit = bit * chroma_price >> 4;
    update_block(&rates->luma, bit, contexts + GF_CTX_SIGNIFICANT_LUMA, contexts + GF_CTX_LAST_LUMA,
                 gf_h264_flag_contexts[0], gf_h264_flag_contexts[1], 0, 64);
    update_block(&rates->flat, bit, contexts + GF_CTX_SIGNIFICANT_FLAT, contexts + GF_CTX_LAST_FLAT, NULL, NULL, 0, 16);
    update_block(&rates->chroma_dc, chroma_bit, contexts + GF_CTX_SIGNIFICANT_DC, contexts + GF_CTX_LAST_DC, NULL, NULL,
                 0, 4);
    update_block(&rates->chroma_ac, chroma_bit, contexts + GF_CTX_SIGNIFICANT_AC, contexts + GF_CTX_LAST_AC, NULL, NULL,
                 1, 16);
    for (int i = 0; i < 64; i++) {
        rates->luma.limits[gf_h264_luma_scan.index[i]] = limit_of(&rates->luma, i);
        rates->chroma_ac.limits[gf_h264_chroma_scan.index[i]] = limit_of(&rates->chroma_ac, i % 16);
    }
    for (int i = 0; i < 16; i++)
        rates->flat.limits[i] = limit_of(&rates->flat, i);
    for (int i = 0; i < 4; i++)
        rates->chroma_dc.limits[i] = limit_of(&rates->chroma_dc, i);
}
