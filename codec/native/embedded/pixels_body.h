/* The loops over samples, written for the compiler to vectorise. kernels.c and kernels_avx2.c each compile them. */
#include <stdlib.h>
#include <string.h>

#include "embedded/coder.h"

typedef int32_t row __attribute__((vector_size(32)));

/* 2^12 * sqrt(2) * cos(k * pi / 16). */
enum { C1 = 5681, C2 = 5352, C3 = 4816, C4 = 4096, C5 = 3218, C6 = 2217, C7 = 1130 };

static const row basis[8] = {
    {C4, C4, C4, C4, C4, C4, C4, C4},     {C1, C3, C5, C7, -C7, -C5, -C3, -C1}, {C2, C6, -C6, -C2, -C2, -C6, C6, C2},
    {C3, -C7, -C1, -C5, C5, C1, C7, -C3}, {C4, -C4, -C4, C4, C4, -C4, -C4, C4}, {C5, -C1, C7, C3, -C3, -C7, C1, -C5},
    {C6, -C2, C2, -C6, -C6, C2, -C2, C6}, {C7, -C5, C3, -C1, C1, -C3, C5, -C7},
};
static const row transposed[8] = {
    {C4, C1, C2, C3, C4, C5, C6, C7},     {C4, C3, C6, -C7, -C4, -C1, -C2, -C5}, {C4, C5, -C6, -C1, -C4, C7, C2, C3},
    {C4, C7, -C2, -C5, C4, C3, -C6, -C1}, {C4, -C7, -C2, C5, C4, -C3, -C6, C1},  {C4, -C5, -C6, C1, -C4, -C7, C2, -C3},
    {C4, -C3, C6, C7, -C4, C1, -C2, C5},  {C4, -C1, C2, -C3, C4, -C5, C6, -C7},
};

typedef union {
    row rows[8];
    int32_t at[64];
} matrix;

GF_INLINE void multiply(row *restrict out, const row *a, const row *b, int shift)
{
    for (int i = 0; i < 8; i++) {
        row sum = (row){0} + (1 << shift >> 1);
        for (int k = 0; k < 8; k++)
            sum += a[i][k] * b[k];
        out[i] = sum >> shift;
    }
}

/* left * block * right, divided by 2^(10 + shift). A shift of 17 makes the DCT orthonormal. */
GF_INLINE void sandwich(matrix *block, const row *left, const row *right, int shift)
{
    row half[8];
    multiply(half, left, block->rows, 10);
    multiply(block->rows, half, right, shift);
}

GF_INLINE void load(matrix *restrict block, const uint8_t *from, ptrdiff_t stride)
{
    uint8_t samples[64];
    for (int y = 0; y < 8; y++)
        memcpy(samples + 8 * y, from + y * stride, 8);
    for (int i = 0; i < 64; i++)
        block->at[i] = samples[i];
}

static int64_t transform(gf_ezd_plane *plane)
{
    int64_t energy = 0;
    for (int y = 0; y < plane->rows; y++)
        for (int x = 0; x < plane->columns; x++) {
            matrix block, prediction;
            load(&block, plane->source + 8 * (y * plane->stride + x), plane->stride);
            load(&prediction, plane->picture + 8 * (y * plane->stride + x), plane->stride);
            for (int i = 0; i < 8; i++)
                block.rows[i] -= prediction.rows[i];
            sandwich(&block, basis, transposed, 17);
            int16_t *exact = plane->exact[y * plane->columns + x];
            int peak = 0, squares = 0;
            for (int i = 0; i < 64; i++) {
                exact[i] = (int16_t)block.at[i];
                peak = gf_max(peak, abs(block.at[i]));
                squares += block.at[i] * block.at[i];
            }
            gf_ezd_tree_at(plane, x, y)->peak = (int16_t)peak;
            energy += squares;
        }
    return energy;
}

/* Adds eight times the block at `from`, less its small coefficients, to the ring `sums` from row `top` on. */
GF_INLINE void add_cleaned(int16_t *sums, int top, const uint8_t *from, ptrdiff_t stride, int threshold)
{
    matrix block;
    load(&block, from, stride);
    sandwich(&block, basis, transposed, 17);
    const int dc = block.at[0];
    for (int i = 0; i < 64; i++)
        block.at[i] = abs(block.at[i]) > threshold ? block.at[i] : 0;
    block.at[0] = dc;
    sandwich(&block, transposed, basis, 14);
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++)
            sums[((top + y) & 15) * stride + x] += (int16_t)block.at[8 * y + x];
}

/* What the quantiser added is small in a shifted grid of blocks, and the picture is not: so average eight grids. */
static void smooth(gf_ezd_plane *plane, int threshold, int16_t *sums)
{
    const ptrdiff_t stride = plane->stride;
    const int width = 8 * plane->columns;
    memset(sums, 0, 16 * (size_t)stride * sizeof *sums);
    for (int y = -8; y < 8 * plane->rows; y += 8) {
        for (int down = 1; down < 8; down++)
            for (int x = 3 * down % 8 - 8; x < width; x += 8)
                add_cleaned(sums + 8 + x, y + down, plane->picture + (y + down) * stride + x, stride, threshold);
        for (int line = y; line < y + 8; line++) {
            uint8_t *restrict samples = plane->picture + line * stride;
            int16_t *sum = sums + (line & 15) * stride;
            for (int x = 0; x < width; x++)
                samples[x] = (uint8_t)gf_clamp((sum[8 + x] + 8 * samples[x] + 32) >> 6, 0, 255);
            memset(sum, 0, (size_t)stride * sizeof *sum);
        }
    }
}

GF_INLINE void predict_chroma(uint8_t *restrict block, const gf_ezd_plane *plane, int x, int y, gf_mv mv)
{
    const int ex = gf_clamp(8 * x + mv.x, -8 * 12, 64 * plane->columns + 8 * 4), fx = ex & 7;
    const int ey = gf_clamp(8 * y + mv.y, -8 * 12, 64 * plane->rows + 8 * 4), fy = ey & 7;
    const uint8_t *from = plane->reference + (ey >> 3) * plane->stride + (ex >> 3);
    uint8_t left[72], right[72];
    uint16_t across[72];
    for (int line = 0; line < 9; line++) {
        memcpy(left + 8 * line, from + line * plane->stride, 8);
        memcpy(right + 8 * line, from + line * plane->stride + 1, 8);
    }
    for (int i = 0; i < 72; i++)
        across[i] = (uint16_t)((8 - fx) * left[i] + fx * right[i]);
    for (int i = 0; i < 64; i++)
        block[i] = (uint8_t)((uint16_t)((8 - fy) * across[i] + fy * across[i + 8] + 32) >> 6);
}

/* The tile between the centres of four macroblocks fades from the prediction of each to that of the next. */
GF_INLINE void predict_tile(const gf_ezd *coder, const gf_ezd_plane *plane, int x, int y, const gf_mv mv[4], int side)
{
    static const uint8_t luma_fade[16] = {0, 0, 0, 1, 2, 3, 5, 7, 9, 11, 13, 14, 15, 16, 16, 16};
    static const uint8_t chroma_fade[8] = {0, 1, 3, 6, 10, 13, 15, 16};
    const uint8_t *fade = side == 16 ? luma_fade : chroma_fade, *from[4];
    _Alignas(64) uint8_t blocks[4][256];
    bool uniform = true;
    x = x * side - side / 2, y = y * side - side / 2;
    for (int i = 0; i < 4; i++) {
        int same = 0;
        while (mv[same].packed != mv[i].packed)
            same++;
        from[i] = blocks[same];
        uniform &= !same;
        if (same == i && side == 16)
            coder->block.predict(blocks[i], gf_ezd_areas(plane, x, y, mv[i]), plane->stride);
        else if (same == i)
            predict_chroma(blocks[i], plane, x, y, mv[i]);
    }
    for (int line = 0; line < side; line++) {
        uint8_t *restrict to = plane->picture + (y + line) * plane->stride + x;
        const int at = line * side;
        if (uniform) {
            memcpy(to, from[0] + at, (size_t)side);
            continue;
        }
#pragma GCC unroll 1
        for (int i = 0; i < side; i++) {
            const uint16_t upper = (uint16_t)((16 - fade[i]) * from[0][at + i] + fade[i] * from[1][at + i]);
            const uint16_t lower = (uint16_t)((16 - fade[i]) * from[2][at + i] + fade[i] * from[3][at + i]);
            to[i] = (uint8_t)((uint16_t)((16 - fade[line]) * upper + fade[line] * lower + 128) >> 8);
        }
    }
}

static void compensate(gf_ezd *coder)
{
    for (int y = 0; y <= coder->mb_height; y++)
        for (int x = 0; x <= coder->mb_width; x++) {
            gf_mv mv[4];
            for (int i = 0; i < 4; i++)
                mv[i] = coder->vectors[gf_clamp(y - 1 + i / 2, 0, coder->mb_height - 1) * coder->mb_width +
                                       gf_clamp(x - 1 + i % 2, 0, coder->mb_width - 1)];
            predict_tile(coder, coder->planes, x, y, mv, 16);
            for (int i = 1; i < 3; i++)
                predict_tile(coder, coder->planes + i, x, y, mv, 8);
        }
}
