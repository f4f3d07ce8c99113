/* What cut detection keeps of a picture, and how far apart two pictures are. */
#include <stdint.h>
#include <stdlib.h>

#include "common/api.h"

enum { WIDTH = 32, HEIGHT = 24, BLOCK = 8, REACH = 3, CELL = 4 };

typedef struct {
    uint8_t detail[HEIGHT + 2 * REACH][WIDTH + 2 * REACH]; /* 128 + luma less its surroundings; the edges repeat */
    uint8_t tone[3][HEIGHT / CELL][WIDTH / CELL];          /* mean luma, Cb and Cr */
} signature;

GF_API size_t gf_signature_size(void) { return sizeof(signature); }

/* The means of `columns` by `rows` areas. An area holds one sample at least. */
static void shrink(const uint8_t *plane, int width, int height, uint8_t *out, int columns, int rows)
{
    uint32_t sums[GF_MAX_DIMENSION];
    for (int row = 0; row < rows; row++) {
        const int top = row * height / rows, bottom = gf_max((row + 1) * height / rows, top + 1);
        for (int x = 0; x < width; x++)
            sums[x] = plane[top * width + x];
        for (int y = top + 1; y < bottom; y++)
            for (int x = 0; x < width; x++)
                sums[x] += plane[y * width + x];
        for (int column = 0; column < columns; column++) {
            const int left = column * width / columns, right = gf_max((column + 1) * width / columns, left + 1);
            const uint32_t area = (uint32_t)((right - left) * (bottom - top));
            uint32_t sum = area / 2;
            for (int x = left; x < right; x++)
                sum += sums[x];
            *out++ = (uint8_t)(sum / area);
        }
    }
}

/* From the planes of a DC image, each width * height bytes. */
GF_API gf_status gf_sign(const uint8_t *luma, const uint8_t *cb, const uint8_t *cr, int width, int height,
                         signature *out)
{
    if (width < 1 || height < 1 || width > GF_MAX_DIMENSION || height > GF_MAX_DIMENSION)
        return GF_BAD_ARGUMENT;
    uint8_t small[HEIGHT][WIDTH];
    shrink(luma, width, height, (uint8_t *)small, WIDTH, HEIGHT);
    shrink((uint8_t *)small, WIDTH, HEIGHT, (uint8_t *)out->tone[0], WIDTH / CELL, HEIGHT / CELL);
    shrink(cb, width, height, (uint8_t *)out->tone[1], WIDTH / CELL, HEIGHT / CELL);
    shrink(cr, width, height, (uint8_t *)out->tone[2], WIDTH / CELL, HEIGHT / CELL);

    enum { AREA = (2 * REACH + 1) * (2 * REACH + 1) };
    for (int row = 0; row < HEIGHT + 2 * REACH; row++) {
        const int y = gf_clamp(row - REACH, 0, HEIGHT - 1);
        uint16_t padded[WIDTH + 2 * REACH] = {0}, around[WIDTH] = {0};
        for (int dy = -REACH; dy <= REACH; dy++)
            for (int x = 0; x < WIDTH; x++)
                padded[REACH + x] += small[gf_clamp(y + dy, 0, HEIGHT - 1)][x];
        for (int x = 0; x < REACH; x++) {
            padded[x] = padded[REACH];
            padded[REACH + WIDTH + x] = padded[REACH + WIDTH - 1];
        }
        for (int dx = 0; dx <= 2 * REACH; dx++)
            for (int x = 0; x < WIDTH; x++)
                around[x] += padded[x + dx];
        uint8_t *detail = out->detail[row];
        for (int x = 0; x < WIDTH; x++)
            detail[REACH + x] = (uint8_t)gf_clamp(128 + small[y][x] - (around[x] + AREA / 2) / AREA, 0, 255);
        for (int x = 0; x < REACH; x++) {
            detail[x] = detail[REACH];
            detail[REACH + WIDTH + x] = detail[REACH + WIDTH - 1];
        }
    }
    return GF_OK;
}

GF_INLINE int sum_differences(const uint8_t *a, const uint8_t *b, int count)
{
    int sum = 0;
    for (int i = 0; i < count; i++)
        sum += abs(a[i] - b[i]);
    return sum;
}

/* Copies a column of blocks, so that each block, wherever it starts, is one run of bytes. */
GF_INLINE void cut_strip(const signature *from, int x, uint8_t *strip)
{
    for (int y = 0; y < HEIGHT + 2 * REACH; y++)
        __builtin_memcpy(strip + BLOCK * y, &from->detail[y][x], BLOCK);
}

/* Means over the picture: of the detail that moving each block by up to REACH does not explain, of the detail that
 * there is, and of the change in luma's tone and in colour. */
GF_API void gf_compare_signatures(const signature *a, const signature *b, double means[4])
{
    enum { STRIP = (HEIGHT + 2 * REACH) * BLOCK, TONES = sizeof a->tone[0] };
    int unexplained = 0, detail = 0;
    for (int x = REACH; x < REACH + WIDTH; x += BLOCK) {
        uint8_t strip[STRIP], moved[2 * REACH + 1][STRIP];
        cut_strip(b, x, strip);
        for (int dx = -REACH; dx <= REACH; dx++)
            cut_strip(a, x + dx, moved[REACH + dx]);
        for (int y = REACH; y < REACH + HEIGHT; y += BLOCK) {
            int least = INT32_MAX;
            for (int dx = 0; dx <= 2 * REACH; dx++)
                for (int top = y - REACH; top <= y + REACH; top++)
                    least = gf_min(least, sum_differences(strip + BLOCK * y, moved[dx] + BLOCK * top, BLOCK * BLOCK));
            unexplained += least;
        }
        for (int i = REACH * BLOCK; i < (REACH + HEIGHT) * BLOCK; i++)
            detail += abs(strip[i] - 128) + abs(moved[REACH][i] - 128);
    }
    const uint8_t *first = (const uint8_t *)a->tone, *second = (const uint8_t *)b->tone;
    means[0] = unexplained / (double)(WIDTH * HEIGHT);
    means[1] = detail / (2.0 * WIDTH * HEIGHT);
    means[2] = sum_differences(first, second, TONES) / (double)TONES;
    means[3] = sum_differences(first + TONES, second + TONES, 2 * TONES) / (2.0 * TONES);
}
