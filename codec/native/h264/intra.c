/* Intra macroblocks: Intra_8x8 or flat, with DC, horizontal or vertical chroma. */
#include <limits.h>
#include <string.h>

#include "common/coefficients.h"
#include "h264/flat.h"

enum { LEFT = 1, TOP = 2 };
/* About what a mode costs beyond the expected one. */
enum { MODE_BITS = 4, CHROMA_MODE_BITS = 3 };

/* The samples around a quadrant, as predict_intra takes them (8.3.2.2). Returns the sides that exist. */
GF_INLINE int gather_edge(const gf_h264_slice *slice, int q, uint8_t edge[32])
{
    const ptrdiff_t stride = slice->geometry.stride;
    const uint8_t *pixels = slice->luma + (q >> 1) * 8 * stride + (q & 1) * 8;
    const uint8_t *top = q & 2 ? pixels - stride : slice->luma_above + 16 * slice->mb_x + 8 * q;
    const int sides = (q & 1 || slice->mb_x ? LEFT : 0) | (q & 2 || slice->mb_y ? TOP : 0);
    for (int y = 0; y < 8; y++)
        edge[7 - y] = pixels[y * stride - 1];
    edge[8] = sides == LEFT ? edge[7] : sides == TOP ? top[0] : top[-1];
    memcpy(edge + 9, top, 16);
    if (q == 3 || (q == 1 && slice->mb_x == slice->geometry.mb_width - 1))
        memset(edge + 17, top[7], 8);
    memset(edge + 24, edge[24], 8);
    return sides;
}

/* Kang et al.: the source's DCT block, converted, less the transform of each prediction. False where the picture has no
 * such block, or its samples were clipped and so differ from it. */
static __attribute__((noinline)) bool convert_error(const gf_h264_slice *slice, int q, int16_t coefficients[2][64],
                                                    const uint8_t sources[128], const uint8_t predictions[128])
{
    static const _Alignas(64) uint8_t zeros[128];
    const int16_t *blocks = gf_intra_coefficients(slice->converted, slice->mb_index, false);
    if (!blocks || memchr(sources, 0, 128) || memchr(sources, 255, 128))
        return false;
    int16_t converted[64];
    gf_convert(&slice->converter, converted, blocks + 64 * q);
    slice->dsp.transform(coefficients, zeros, predictions);
    for (int side = 0; side < 2; side++)
        for (int i = 0; i < 64; i++)
            coefficients[side][i] += converted[i];
    return true;
}

/* Codes one quadrant with the mode that has the least SAD, or with a close second if that proves better. Returns its
 * cost. */
GF_H264_HOT static int64_t code_quadrant(gf_h264_slice *slice, gf_h264_residual *residual, int q)
{
    static const uint16_t allowed[4] = {0x004, 0x106, 0x08d, 0x1ff}; /* modes, by sides */
    const gf_h264_quantiser *quantiser = slice->quantiser;
    gf_h264_mb *mb = slice->mb;
    const uint8_t *source = slice->source.luma + 128 * (q >> 1) + 8 * (q & 1);
    _Alignas(32) uint8_t edge[32], predictions[GF_H264_INTRA_MODES][64];
    int32_t sads[GF_H264_INTRA_MODES];
    const int sides = gather_edge(slice, q, edge);
    slice->dsp.predict_intra(predictions, sads, source, edge, sides);

    int predicted = gf_min((q & 1 ? mb : mb - 1)->intra_modes[q ^ 1], (q & 2 ? mb : slice->above)->intra_modes[q ^ 2]);
    predicted = predicted < 0 ? GF_H264_INTRA_DC : predicted;
    slice->predicted_modes[q] = (int8_t)predicted;
    sads[predicted] -= MODE_BITS * quantiser->sad_lambda >> 4;
    int best[2] = {INT_MAX, INT_MAX};
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++) {
        const int key = allowed[sides] >> mode & 1 ? sads[mode] * 16 + mode : INT_MAX;
        best[1] = gf_min(best[1], gf_max(best[0], key));
        best[0] = gf_min(best[0], key);
    }
    const int modes[2] = {best[0] & 15, (sides ? best[1] : best[0]) & 15};

    _Alignas(64) uint8_t sources[128], pair[128];
    for (int y = 0; y < 8; y++)
        for (int side = 0; side < 2; side++) {
            memcpy(sources + 16 * y + 8 * side, source + 16 * y, 8);
            memcpy(pair + 16 * y + 8 * side, predictions[modes[side]] + 8 * y, 8);
        }
    _Alignas(32) int16_t coefficients[2][64];
    int32_t ssd[2];
    if (GF_LIKELY(!slice->converted) || !convert_error(slice, q, coefficients, sources, pair))
        slice->dsp.transform(coefficients, sources, pair);
    slice->block.ssd_pair(ssd, sources, pair);

    const gf_context coded = slice->contexts[gf_h264_cbp_context(slice, residual->cbp, q)];
    const int overhead = (gf_cabac_cost(coded, 1) - gf_cabac_cost(coded, 0)) * slice->rates.bit >> 8;
    gf_h264_levels second;
    int64_t costs[2];
    costs[1] = INT64_MAX;
    const int tried =
        1 + (sides && (best[1] >> 4) - (best[0] >> 4) < slice->effort->close_mode_bits * quantiser->sad_lambda >> 4);
    for (int side = 0; side < tried; side++) {
        gf_h264_levels *levels = side ? &second : &residual->levels[q];
        const uint64_t mask = slice->dsp.significant(coefficients[side], quantiser->luma.doubled,
                                                     slice->rates.luma.limits, &gf_h264_luma_scan);
        levels->count = 0;
        const int64_t gain = mask ? gf_h264_choose_levels(levels, mask, coefficients[side], gf_h264_luma_scan.index,
                                                          quantiser->luma.sizes, &slice->rates.luma, overhead)
                                  : 0;
        const bool expected = modes[side] == predicted;
        const int bits = gf_cabac_cost(slice->contexts[GF_CTX_PREVIOUS_INTRA_MODE], expected) + (expected ? 0 : 768) +
                         gf_cabac_cost(coded, 0);
        costs[side] = 16 * (int64_t)ssd[side] - (gain * quantiser->step_squared >> 8) + gf_h264_price(slice, bits);
    }
    const int side = costs[1] < costs[0];
    if (side)
        residual->levels[q] = second;
    mb->intra_modes[q] = (int8_t)modes[side];

    const ptrdiff_t stride = slice->geometry.stride;
    uint8_t *pixels = slice->luma + (q >> 1) * 8 * stride + (q & 1) * 8;
    for (int y = 0; y < 8; y++)
        memcpy(pixels + y * stride, predictions[modes[side]] + 8 * y, 8);
    if (residual->levels[q].count) {
        residual->cbp |= 1 << q;
        gf_h264_reconstruct_block(slice, q, &residual->levels[q]);
    }
    return costs[side];
}

/* 8.3.4.1 to 8.3.4.3, by intra_chroma_pred_mode. */
static void predict_chroma(const gf_h264_slice *slice, uint8_t predictions[3][128])
{
    const ptrdiff_t stride = slice->geometry.stride;
    const uint8_t *left = slice->chroma - 2, *top = slice->chroma_above + 16 * slice->mb_x;
    int left_sums[2][2] = {0}, top_sums[2][2] = {0};
    for (int i = 0; i < 8; i++) {
        for (int plane = 0; plane < 2; plane++) {
            left_sums[i >> 2][plane] += left[i * stride + plane];
            top_sums[i >> 2][plane] += top[2 * i + plane];
        }
        for (int x = 0; x < 16; x += 2)
            memcpy(predictions[1] + 16 * i + x, left + i * stride, 2);
        memcpy(predictions[2] + 16 * i, top, 16);
    }
    for (int block = 0; block < 4; block++) {
        const bool use_left = slice->mb_x && (block != 1 || !slice->mb_y);
        const bool use_top = slice->mb_y && (block != 2 || !slice->mb_x);
        uint8_t row[8];
        for (int plane = 0; plane < 2; plane++) {
            const int a = left_sums[block >> 1][plane], b = top_sums[block & 1][plane];
            const int dc = use_left || use_top ? ((use_left ? a : b) + (use_top ? b : a) + 4) >> 3 : 128;
            for (int x = plane; x < 8; x += 2)
                row[x] = (uint8_t)dc;
        }
        for (int y = 0; y < 4; y++)
            memcpy(predictions[0] + 64 * (block >> 1) + 16 * y + 8 * (block & 1), row, 8);
    }
}

static int code_chroma(gf_h264_slice *slice)
{
    _Alignas(64) uint8_t predictions[3][128];
    predict_chroma(slice, predictions);
    int best = 0;
    int64_t best_cost = INT64_MAX;
    for (int mode = 0; mode < 3; mode++) {
        if ((mode == 1 && !slice->mb_x) || (mode == 2 && !slice->mb_y))
            continue;
        int32_t ssd[2];
        slice->block.ssd_pair(ssd, slice->source.chroma, predictions[mode]);
        const int64_t cost = 16 * (int64_t)(ssd[0] + ssd[1]) + gf_h264_price(slice, mode ? 256 * CHROMA_MODE_BITS : 0);
        if (cost < best_cost) {
            best_cost = cost;
            best = mode;
        }
    }
    slice->mb->chroma_mode = (uint8_t)best;
    for (int y = 0; y < 8; y++)
        memcpy(slice->chroma + y * slice->geometry.stride, predictions[best] + 16 * y, 16);
    return gf_h264_code_chroma(slice, predictions[best], 1);
}

/* Whether Intra_8x8 costs less than `limit`. */
static bool code_blocks(gf_h264_slice *slice, gf_h264_residual *residual, int64_t limit)
{
    int64_t cost = 0;
    residual->cbp = 0;
    for (int q = 0; q < 4; q++) {
        cost += code_quadrant(slice, residual, q);
        /* A quadrant may take its quarter of the limit, and the first ones a little more. */
        if (cost >= (q == 3 ? limit : limit / 16 * (3 + 4 * (q + 1))))
            return false;
    }
    return true;
}

bool gf_h264_try_intra(gf_h264_slice *slice, gf_h264_residual *residual, int activity, int64_t limit)
{
    gf_h264_mb *mb = slice->mb;
    gf_h264_flat flat;
    const gf_h264_effort *effort = slice->effort;
    const bool smooth = 16 * activity < effort->flat_detail * slice->quantiser->sad_lambda;
    const int64_t flat_cost = smooth ? gf_h264_try_flat(slice, &flat) : INT64_MAX;
    if (flat_cost > gf_h264_price(slice, 256 * effort->flat_bits) &&
        code_blocks(slice, residual, flat_cost < limit ? flat_cost : limit)) {
        mb->intra_kind = GF_H264_BLOCKS;
    } else if (flat_cost < limit) {
        gf_h264_reconstruct_flat(slice, &flat);
        mb->intra_kind = GF_H264_FLAT;
        memset(mb->intra_modes, GF_H264_INTRA_DC, sizeof mb->intra_modes);
        slice->flat_mode = (int8_t)flat.mode;
        residual->cbp = 0;
        residual->levels[0] = flat.levels;
    } else {
        return false;
    }
    mb->kind = GF_H264_INTRA;
    mb->inter = gf_h264_whole(gf_h264_no_motion());
    mb->cbp = (uint8_t)(residual->cbp | code_chroma(slice) << 4);
    if (mb->intra_kind == GF_H264_FLAT && flat.levels.count)
        mb->coded |= 1 << GF_H264_CODED_FLAT;
    return true;
}

const gf_h264_residual *gf_h264_decide_i(gf_h264_slice *slice)
{
    gf_h264_try_intra(slice, slice->residuals, slice->block.activity(slice->source.luma), INT64_MAX);
    return slice->residuals;
}
