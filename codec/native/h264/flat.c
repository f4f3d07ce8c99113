/* Intra_16x16 (8.3.3) with DC levels alone. Its AC levels hardly ever beat Intra_8x8. */
#include "h264/flat.h"

#include <string.h>

#include "common/sample.h"

enum { VERTICAL, HORIZONTAL, MEAN, PLANE, MODES };
/* A macroblock whose error is more than this many squared steps is not flat. That also keeps its sums in range. */
enum { MOST_ERROR = 4096 };
/* About what its type and QP cost beyond those of Intra_8x8. */
enum { TYPE_BITS = 4 };

/* Each has the corner at [-1]. */
typedef struct {
    const uint8_t *left, *top;
} edges;

GF_INLINE int slope_of(const uint8_t *edge)
{
    int sum = 0;
    for (int i = 1; i <= 8; i++)
        sum += i * (edge[7 + i] - edge[7 - i]);
    return (5 * sum + 32) >> 6;
}

GF_INLINE void predict_plane(uint8_t *restrict block, edges e)
{
    const int across = slope_of(e.top), down = slope_of(e.left);
    int16_t row[16];
    for (int x = 0; x < 16; x++)
        row[x] = (int16_t)(16 * (e.top[15] + e.left[15] + 1) + across * (x - 7) - 7 * down);
    for (int y = 0; y < 16; y++)
#pragma GCC unroll 1
        for (int x = 0; x < 16; x++) {
            block[16 * y + x] = gf_saturated(row[x] >> 5);
            row[x] = (int16_t)(row[x] + down);
        }
}

GF_INLINE int mean_of(const gf_h264_slice *slice, edges e)
{
    const uint8_t *first = slice->mb_x ? e.left : e.top, *second = slice->mb_y ? e.top : e.left;
    int sum = 16;
    for (int i = 0; i < 16; i++)
        sum += first[i] + second[i];
    return slice->mb_index ? sum >> 5 : 128;
}

/* Predicts in each mode that the neighbours allow, and returns the one with the least SAD. */
GF_INLINE int predict(const gf_h264_slice *slice, uint8_t predictions[MODES][256])
{
    uint8_t left[17];
    const edges e = {left + 1, slice->luma_above + 16 * slice->mb_x};
    left[0] = e.top[-1];
    for (int y = 0; y < 16; y++) {
        left[1 + y] = slice->luma[y * slice->geometry.stride - 1];
        memcpy(predictions[VERTICAL] + 16 * y, e.top, 16);
        memset(predictions[HORIZONTAL] + 16 * y, e.left[y], 16);
    }
    memset(predictions[MEAN], mean_of(slice, e), 256);
    predict_plane(predictions[PLANE], e);
    const bool allowed[MODES] = {slice->mb_y, slice->mb_x, true, slice->mb_x && slice->mb_y};
    int best = INT32_MAX;
    for (int mode = 0; mode < MODES; mode++) {
        const gf_areas own = {predictions[mode], predictions[mode]};
        if (allowed[mode])
            best = gf_min(best, slice->block.sad(slice->source.luma, own, 16) * MODES + mode);
    }
    return best % MODES;
}

/* 8.5.10, in place. It is its own inverse, but for a factor. */
GF_INLINE void hadamard(int values[4][4])
{
    for (int pass = 0; pass < 2; pass++) {
        int in[4][4];
        memcpy(in, values, sizeof in);
        for (int i = 0; i < 4; i++) {
            const int a = in[0][i] + in[3][i], b = in[1][i] + in[2][i], c = in[0][i] - in[3][i],
                      d = in[1][i] - in[2][i];
            memcpy(values[i], (int[4]){a + b, c + d, a - b, c - d}, sizeof values[i]);
        }
    }
}

/* Of the error, by 4x4 block. */
GF_INLINE void sum_blocks(int sums[4][4], const uint8_t *source, const uint8_t *prediction)
{
    for (int row = 0; row < 4; row++, source += 64, prediction += 64) {
        int16_t columns[16];
#pragma GCC unroll 1
        for (int x = 0; x < 16; x++)
            columns[x] = (int16_t)(source[x] + source[16 + x] + source[32 + x] + source[48 + x] - prediction[x] -
                                   prediction[16 + x] - prediction[32 + x] - prediction[48 + x]);
        for (int i = 0; i < 4; i++)
            sums[row][i] = columns[4 * i] + columns[4 * i + 1] + columns[4 * i + 2] + columns[4 * i + 3];
    }
}

/* The value of a 4x4 array at a position of the zig-zag. */
GF_INLINE int *scanned(int values[4][4], int position)
{
    const int index = gf_h264_chroma_scan.index[position];
    return &values[index & 3][index >> 4];
}

GF_H264_HOT int64_t gf_h264_try_flat(const gf_h264_slice *slice, gf_h264_flat *flat)
{
    static const uint8_t in_order[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const gf_h264_quantiser *quantiser = slice->quantiser;
    flat->mode = predict(slice, flat->predictions);
    const uint8_t *prediction = flat->predictions[flat->mode];
    int32_t parts[4];
    slice->block.ssd(parts, slice->source.luma, prediction);
    const int64_t error = 16 * (int64_t)(parts[0] + parts[1] + parts[2] + parts[3]);
    if (error > (int64_t)MOST_ERROR * quantiser->step_squared)
        return INT64_MAX;

    int sums[4][4];
    sum_blocks(sums, slice->source.luma, prediction);
    hadamard(sums);
    const gf_h264_block_rates *rates = &slice->rates.flat;
    int16_t coefficients[16];
    gf_h264_step_size sizes[16];
    unsigned mask = 0;
    for (int i = 0; i < 16; i++) {
        coefficients[i] = (int16_t)(*scanned(sums, i) / 2); /* to fit a word */
        sizes[i] = quantiser->flat_size;
        mask |= (unsigned)(((uint32_t)abs(coefficients[i]) * sizes[i].scale >> 6) > (uint32_t)rates->limits[i]) << i;
    }
    const gf_context coded = slice->contexts[gf_h264_flat_context(slice)];
    const int overhead = (gf_cabac_cost(coded, 1) - gf_cabac_cost(coded, 0)) * slice->rates.bit >> 8;
    flat->levels.count = 0;
    const int64_t gain =
        mask ? gf_h264_choose_levels(&flat->levels, mask, coefficients, in_order, sizes, rates, overhead) : 0;
    return error - (gain * quantiser->step_squared >> 8) +
           gf_h264_price(slice, gf_cabac_cost(coded, 0) + 256 * TYPE_BITS);
}

GF_H264_HOT void gf_h264_reconstruct_flat(const gf_h264_slice *slice, const gf_h264_flat *flat)
{
    int values[4][4] = {0};
    for (int n = 0; n < flat->levels.count; n++)
        *scanned(values, flat->levels.position[n]) = flat->levels.level[n];
    hadamard(values);
    const uint8_t *prediction = flat->predictions[flat->mode];
    for (int row = 0; row < 4; row++) {
        int16_t residual[16];
        for (int x = 0; x < 16; x++)
            residual[x] = (int16_t)((((values[row][x / 4] * slice->quantiser->flat_dequantise + 2) >> 2) + 32) >> 6);
        for (int y = 4 * row; y < 4 * row + 4; y++) {
            uint8_t samples[16];
#pragma GCC unroll 1
            for (int x = 0; x < 16; x++)
                samples[x] = gf_saturated((int16_t)(prediction[16 * y + x] + residual[x]));
            memcpy(slice->luma + y * slice->geometry.stride, samples, 16);
        }
    }
}
