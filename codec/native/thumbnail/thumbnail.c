#include "thumbnail/thumbnail.h"

#include <stdlib.h>
#include <string.h>

#include "thumbnail/jpeg.h"

enum { SIDE = GF_HASH_SIDE };

/* 1024 cos(pi i / 32) */
static int cosine(int i)
{
    static const short QUARTER[17] = {1024, 1019, 1004, 980, 946, 903, 851, 792, 724,
                                      650,  569,  483,  392, 297, 200, 100, 0};
    i = abs((i + 32) % 64 - 32);
    return i > 16 ? -QUARTER[32 - i] : QUARTER[i];
}

uint64_t gf_thumbnail_hash(const uint8_t grey[SIDE * SIDE])
{
    int16_t basis[8][SIDE];
    int64_t across[SIDE][8] = {0}, coefficients[64] = {0}, sorted[64];
    for (int k = 0; k < 8; k++)
        for (int x = 0; x < SIDE; x++)
            basis[k][x] = (int16_t)cosine((2 * x + 1) * k);
    for (int y = 0; y < SIDE; y++)
        for (int u = 0; u < 8; u++) {
            int sum = 0;
            for (int x = 0; x < SIDE; x++)
                sum += grey[SIDE * y + x] * basis[u][x];
            across[y][u] = sum;
        }
    for (int i = 0; i < 64; i++) {
        for (int y = 0; y < SIDE; y++)
            coefficients[i] += across[y][i % 8] * basis[i / 8][y];
        int at = i;
        for (; at && sorted[at - 1] > coefficients[i]; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = coefficients[i];
    }
    uint64_t hash = 0;
    for (int i = 0; i < 64; i++)
        hash = 2 * hash + (coefficients[i] > sorted[31]);
    return hash;
}

/* How much of sample `at` lies in part `part` of a side of `length` samples. A part holds `length` in all. */
GF_INLINE float overlap(int at, int part, int length)
{
    return (float)(gf_min(SIDE * (at + 1), length * (part + 1)) - gf_max(SIDE * at, length * part));
}

/* The means of SIDE by SIDE equal areas. `sums` has room for a row. */
static void reduce(const float *luma, ptrdiff_t stride, int width, int height, float *restrict sums, uint8_t *grey)
{
    for (int row = 0; row < SIDE; row++) {
        memset(sums, 0, (size_t)width * sizeof *sums);
        for (int y = height * row / SIDE; SIDE * y < height * (row + 1); y++)
            for (int x = 0; x < width; x++)
                sums[x] += overlap(y, row, height) * luma[y * stride + x];
        for (int column = 0; column < SIDE; column++) {
            float sum = 0;
            for (int x = width * column / SIDE; SIDE * x < width * (column + 1); x++)
                sum += overlap(x, column, width) * sums[x];
            *grey++ = (uint8_t)(sum / (float)(width * height) + 128.5f);
        }
    }
}

/* One row of one of JPEG's planes, less 128, with its last sample repeated up to `padded`. */
static void convert(const uint8_t *const planes[3], int y, int width, int padded, const float weights[4],
                    float *restrict out)
{
    const uint8_t *luma = planes[0] + y * width, *cb = planes[1] + y * width, *cr = planes[2] + y * width;
    for (int x = 0; x < width; x++) {
        const int value = (int)(weights[0] * luma[x] + weights[1] * cb[x] + weights[2] * cr[x] + (weights[3] + 0.5f));
        const int16_t narrow = (int16_t)value, low = narrow < 0 ? 0 : narrow;
        out[x] = (float)((low > 255 ? 255 : low) - 128);
    }
    for (int x = width; x < padded; x++)
        out[x] = out[width - 1];
}

gf_status gf_thumbnail_make(const uint8_t *luma, const uint8_t *cb, const uint8_t *cr, int width, int height,
                            const float to_jpeg[3][4], gf_thumbnail *thumbnail)
{
    *thumbnail = (gf_thumbnail){0};
    if (gf_min(width, height) < 1 || gf_max(width, height) > GF_MAX_DIMENSION)
        return GF_BAD_ARGUMENT;
    const int columns = (width + 15) / 16, rows = (height + 15) / 16, stride = 16 * columns;
    const size_t area = (size_t)stride * 16 * (size_t)rows;
    float *memory = malloc((area * 3 / 2 + 2 * (size_t)stride) * sizeof *memory);
    if (!memory)
        return GF_NO_MEMORY;
    const uint8_t *const given[3] = {luma, cb, cr};
    float *const planes[3] = {memory, memory + area, memory + area * 5 / 4}, *const lines = memory + area * 3 / 2;
    for (int y = 0; y < 16 * rows; y++) {
        const int from = gf_min(y, height - 1);
        convert(given, from, width, stride, to_jpeg[0], planes[0] + y * stride);
        for (int i = 1; i < 3 && y % 2 == 0; i++) {
            convert(given, from, width, stride, to_jpeg[i], lines);
            convert(given, gf_min(y + 1, height - 1), width, stride, to_jpeg[i], lines + stride);
            float *out = planes[i] + y / 2 * (stride / 2);
            for (int x = 0; x < stride / 2; x++)
                out[x] = (lines[2 * x] + lines[2 * x + 1] + lines[stride + 2 * x] + lines[stride + 2 * x + 1]) / 4;
        }
    }
    uint8_t grey[SIDE * SIDE];
    reduce(planes[0], stride, width, height, lines, grey);
    thumbnail->hash = gf_thumbnail_hash(grey);
    int sum = 0;
    for (int i = 0; i < SIDE * SIDE; i++)
        sum += grey[i];
    thumbnail->mean_luma = (double)sum / (SIDE * SIDE);
    thumbnail->jpeg = malloc(gf_jpeg_bound(columns, rows));
    const ptrdiff_t size = thumbnail->jpeg ? gf_write_jpeg(planes, width, height, thumbnail->jpeg) : GF_NO_MEMORY;
    thumbnail->size = size < 0 ? 0 : (size_t)size;
    free(memory);
    return size < 0 ? GF_NO_MEMORY : GF_OK;
}

void gf_thumbnail_release(gf_thumbnail *thumbnail) { free(thumbnail->jpeg); }
