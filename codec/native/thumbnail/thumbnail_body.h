/* Makes a thumbnail. thumbnail.c and thumbnail_avx2.c each compile it, and their results are equal. */
#ifndef GF_THUMBNAIL_THUMBNAIL_BODY_H
#define GF_THUMBNAIL_THUMBNAIL_BODY_H

#include <stdlib.h>
#include <string.h>

#include "thumbnail/jpeg_body.h"
#include "thumbnail/thumbnail.h"

enum { SIDE = GF_HASH_SIDE };

/* 1024 cos(pi i / 32) */
static int cosine(int i)
{
    static const short QUARTER[17] = {1024, 1019, 1004, 980, 946, 903, 851, 792, 724,
                                      650,  569,  483,  392, 297, 200, 100, 0};
    i = abs((i + 32) % 64 - 32);
    return i > 16 ? -QUARTER[32 - i] : QUARTER[i];
}

/* All sums are whole numbers that their types hold exactly. */
static uint64_t hash(const uint8_t grey[SIDE * SIDE])
{
    float basis[SIDE][8], down[8][SIDE] = {0};
    double coefficients[64] = {0};
    for (int x = 0; x < SIDE; x++)
        for (int k = 0; k < 8; k++)
            basis[x][k] = (float)cosine((2 * x + 1) * k);
    for (int y = 0; y < SIDE; y++)
        for (int v = 0; v < 8; v++)
            for (int x = 0; x < SIDE; x++)
                down[v][x] += basis[y][v] * grey[SIDE * y + x];
    for (int v = 0; v < 8; v++)
        for (int x = 0; x < SIDE; x++)
            for (int u = 0; u < 8; u++)
                coefficients[8 * v + u] += (double)down[v][x] * basis[x][u];
    uint64_t bits = 0;
    for (int i = 0; i < 64; i++) {
        int64_t below = 0;
        for (int j = 0; j < 64; j++)
            below += coefficients[j] < coefficients[i] ? 1 : 0;
        bits = 2 * bits + (below >= 32);
    }
    return bits;
}

/* How much of sample `at` lies in part `part` of a side of `length` samples. A part holds `length` in all. */
GF_INLINE float overlap(int at, int part, int length)
{
    return (float)(gf_min(SIDE * (at + 1), length * (part + 1)) - gf_max(SIDE * at, length * part));
}

/* The means of SIDE by SIDE equal areas. `sums` has room for SIDE rows. */
static void reduce(const float *luma, int stride, int width, int height, float *restrict sums, uint8_t *grey)
{
    memset(sums, 0, SIDE * (size_t)stride * sizeof *sums);
    for (int part = 0; part < SIDE; part++)
        for (int y = height * part / SIDE; SIDE * y < height * (part + 1); y++)
            for (int x = 0; x < stride; x++)
                sums[part * stride + x] += overlap(y, part, height) * luma[y * stride + x];
    for (int column = 0; column < SIDE; column++) {
        float totals[SIDE] = {0};
        for (int x = width * column / SIDE; SIDE * x < width * (column + 1); x++)
            for (int y = 0; y < SIDE; y++)
                totals[y] += overlap(x, column, width) * sums[y * stride + x];
        for (int y = 0; y < SIDE; y++)
            grey[SIDE * y + column] = (uint8_t)(totals[y] / (float)(width * height) + 128.5f);
    }
}

/* A row of macroblocks, from line `first` on. The last sample and the last line are repeated to fill it. */
static void pad(const uint8_t *plane, int width, int height, int first, int stride, uint8_t *restrict out)
{
    for (int y = first; y < first + 16; y++, out += stride) {
        const uint8_t *line = plane + gf_min(y, height - 1) * width;
        memset(out + stride - 16, line[width - 1], 16);
        memcpy(out, line, (size_t)width);
    }
}

/* A sample of one of JPEG's planes, less 128. */
GF_INLINE float weighted(const float weights[4], float luma, float cb, float cr)
{
    const int value = (int)(weights[0] * luma + weights[1] * cb + weights[2] * cr + (weights[3] + 0.5f));
    return (float)(gf_clamp(value, 0, 255) - 128);
}

/* `given` holds `count` samples of each plane in turn, and `chroma` gets as many of Cb and of Cr. */
static void convert(const uint8_t *restrict given, int count, const float to_jpeg[restrict 3][4], float *restrict luma,
                    float *restrict chroma)
{
    for (int i = 0; i < count; i++) {
        const int y = given[i], cb = given[count + i], cr = given[2 * count + i];
        luma[i] = weighted(to_jpeg[0], (float)y, (float)cb, (float)cr);
        chroma[i] = weighted(to_jpeg[1], (float)y, (float)cb, (float)cr);
        chroma[count + i] = weighted(to_jpeg[2], (float)y, (float)cb, (float)cr);
    }
}

/* Makes 8 lines of 16. */
static void halve(const float *lines, int stride, float *restrict out)
{
    for (int y = 0; y < 8; y++, lines += 2 * stride, out += stride / 2)
        for (int x = 0; x < stride / 2; x++)
            out[x] = (lines[2 * x] + lines[stride + 2 * x] + (lines[2 * x + 1] + lines[stride + 2 * x + 1])) / 4;
}

static gf_status make(const uint8_t *const given[3], int width, int height, const float to_jpeg[3][4],
                      gf_thumbnail *thumbnail)
{
    const int columns = (width + 15) / 16, rows = (height + 15) / 16, stride = 16 * columns, strip = 16 * stride;
    const size_t area = (size_t)strip * (size_t)rows;
    float *memory = malloc((area * 3 / 2 + 3 * (size_t)strip) * sizeof *memory);
    if (!memory)
        return GF_NO_MEMORY;
    float *const planes[3] = {memory, memory + area, memory + area * 5 / 4}, *const lines = memory + area * 3 / 2;
    uint8_t *const padded = (uint8_t *)(lines + 2 * strip);
    for (int y = 0; y < rows; y++) {
        for (int i = 0; i < 3; i++)
            pad(given[i], width, height, 16 * y, stride, padded + i * strip);
        convert(padded, strip, to_jpeg, planes[0] + y * strip, lines);
        for (int i = 0; i < 2; i++)
            halve(lines + i * strip, stride, planes[1 + i] + y * (strip / 4));
    }
    uint8_t grey[SIDE * SIDE];
    reduce(planes[0], stride, width, height, lines, grey);
    thumbnail->hash = hash(grey);
    int sum = 0;
    for (int i = 0; i < SIDE * SIDE; i++)
        sum += grey[i];
    thumbnail->mean_luma = (double)sum / (SIDE * SIDE);
    thumbnail->jpeg = malloc(jpeg_bound(columns, rows));
    const ptrdiff_t size = thumbnail->jpeg ? write_jpeg(planes, width, height, thumbnail->jpeg) : GF_NO_MEMORY;
    thumbnail->size = size < 0 ? 0 : (size_t)size;
    free(memory);
    return size < 0 ? GF_NO_MEMORY : GF_OK;
}

#endif
