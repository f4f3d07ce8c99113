#include <stdlib.h>
#include <string.h>

#include "h264/kernels/dsp.h"

typedef int16_t lane;
GF_INLINE lane shifted(lane v, int bits) { return v >> bits; }
#include "h264/kernels/butterflies.h"

gf_h264_scan gf_h264_luma_scan, gf_h264_chroma_scan;

/* The zig-zag of 8.5.6 and 8.5.7 over a square of `size`, as u * u_step + v + offset. */
static void zigzag(uint8_t *index, int size, int u_step, int offset)
{
    for (int diagonal = 0; diagonal < 2 * size - 1; diagonal++)
        for (int i = 0; i <= diagonal; i++) {
            const int u = diagonal & 1 ? diagonal - i : i, v = diagonal - u;
            if (u < size && v < size)
                *index++ = (uint8_t)(u * u_step + v + offset);
        }
}

static void fill_shuffles(gf_h264_scan *scan)
{
    memset(scan->shuffles, 0x80, sizeof scan->shuffles);
    for (int i = 0; i < 64; i++)
        scan->shuffles[scan->index[i] >> 4][i] = scan->index[i] & 15;
}

__attribute__((constructor)) static void fill_scans(void)
{
    zigzag(gf_h264_luma_scan.index, 8, 8, 0);
    for (int block = 0; block < 4; block++)
        zigzag(gf_h264_chroma_scan.index + 16 * block, 4, 16, 4 * block);
    fill_shuffles(&gf_h264_luma_scan);
    fill_shuffles(&gf_h264_chroma_scan);
}

/* Transforms the `size` values that lie `step` apart, in place. */
GF_INLINE void pass(void (*butterflies)(lane *), int16_t *values, int size, int step)
{
    lane line[8];
    for (int i = 0; i < size; i++)
        line[i] = values[i * step];
    butterflies(line);
    for (int i = 0; i < size; i++)
        values[i * step] = line[i];
}

static void add_residual(uint8_t *pixel, int16_t value) { *pixel = (uint8_t)gf_clamp(*pixel + (value >> 6), 0, 255); }

static void transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    for (int i = 0; i < 128; i++)
        coefficients[i >> 3 & 1][8 * (i & 7) + (i >> 4)] = (int16_t)(source[i] - prediction[i]);
    for (int block = 0; block < 2; block++) {
        for (int x = 0; x < 8; x++)
            pass(forward8, coefficients[block] + 8 * x, 8, 1);
        for (int v = 0; v < 8; v++)
            pass(forward8, coefficients[block] + v, 8, 8);
    }
}

static uint64_t significant(const int16_t *coefficients, const int16_t *steps, const int16_t *limits,
                            const gf_h264_scan *scan)
{
    uint64_t mask = 0;
    for (int i = 0; i < 64; i++) {
        const int at = scan->index[i];
        mask |= (uint64_t)(abs(coefficients[at]) >= (steps[at] * limits[at] + (1 << 14)) >> 15) << i;
    }
    return mask;
}

static void add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t *coefficients)
{
    coefficients[0] += 32;
    for (int v = 0; v < 8; v++)
        pass(inverse8, coefficients + v, 8, 8);
    for (int x = 0; x < 8; x++) {
        pass(inverse8, coefficients + 8 * x, 8, 1);
        for (int y = 0; y < 8; y++)
            add_residual(pixels + y * stride + x, coefficients[8 * x + y]);
    }
    memset(coefficients, 0, 64 * sizeof *coefficients);
}

/* For byte i of a macroblock's chroma: its 4x4 block, and its place in a plane's coefficients. */
static int chroma_block(int i) { return (i >> 6) * 2 + (i >> 3 & 1); }
static int chroma_place(int i) { return 16 * (i >> 1 & 3) + 4 * chroma_block(i) + (i >> 4 & 3); }

static void chroma_error(gf_h264_chroma_error *error, const uint8_t *source, const uint8_t *prediction)
{
    memset(error, 0, sizeof *error);
    for (int i = 0; i < 128; i++) {
        const int difference = source[i] - prediction[i];
        error->sums[i & 1][chroma_block(i)] += difference;
        error->ssd[i & 1] += difference * difference;
    }
}

static void chroma_transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    for (int i = 0; i < 128; i++)
        coefficients[i & 1][chroma_place(i)] = (int16_t)(source[i] - prediction[i]);
    for (int plane = 0; plane < 2; plane++) {
        for (int i = 0; i < 16; i++)
            pass(forward4, coefficients[plane] + 4 * i, 4, 1);
        for (int i = 0; i < 16; i++)
            pass(forward4, coefficients[plane] + i, 4, 16);
    }
}

static void chroma_add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t coefficients[2][64])
{
    for (int plane = 0; plane < 2; plane++) {
        for (int i = 0; i < 16; i++)
            pass(inverse4, coefficients[plane] + i, 4, 16);
        for (int i = 0; i < 16; i++)
            pass(inverse4, coefficients[plane] + 4 * i, 4, 1);
    }
    for (int i = 0; i < 128; i++)
        add_residual(pixels + (i >> 4) * stride + (i & 15), (int16_t)(coefficients[i & 1][chroma_place(i)] + 32));
    memset(coefficients, 0, 2 * sizeof *coefficients);
}

void gf_h264_transform_init(gf_h264_dsp *dsp)
{
    dsp->transform = transform;
    dsp->significant = significant;
    dsp->add_inverse = add_inverse;
    dsp->chroma_error = chroma_error;
    dsp->chroma_transform = chroma_transform;
    dsp->chroma_add_inverse = chroma_add_inverse;
}
