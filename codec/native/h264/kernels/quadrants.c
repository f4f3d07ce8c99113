#include <stdlib.h>
#include <string.h>

#include "h264/kernels/dsp.h"

GF_INLINE int corner_of(int quadrant) { return 128 * (quadrant >> 1) + 8 * (quadrant & 1); }

/* Into 8 rows of 8. With `other`, rows of 16, the prediction counts `weight` of 64 in a mean with that. */
GF_INLINE void predict(uint8_t *restrict samples, int quadrant, gf_areas from, ptrdiff_t stride, const uint8_t *other,
                       int weight)
{
    const ptrdiff_t offset = 8 * ((quadrant >> 1) * stride + (quadrant & 1));
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++) {
            const int own = (from.a[offset + y * stride + x] + from.b[offset + y * stride + x] + 1) >> 1;
            samples[8 * y + x] =
                (uint8_t)(other ? (weight * own + (64 - weight) * other[corner_of(quadrant) + 16 * y + x] + 32) >> 6
                                : own);
        }
}

static void predict_quadrants(uint8_t *block, const gf_areas from[4], ptrdiff_t stride, int weight)
{
    for (int q = 0; q < 4; q++) {
        uint8_t samples[64];
        predict(samples, q, from[q], stride, weight < 64 ? block : NULL, weight);
        for (int y = 0; y < 8; y++)
            memcpy(block + corner_of(q) + 16 * y, samples + 8 * y, 8);
    }
}

static void sad_quadrants(int32_t sads[4], const uint8_t *block, const uint8_t *area, ptrdiff_t stride)
{
    for (int q = 0; q < 4; q++) {
        const uint8_t *samples = area + 8 * ((q >> 1) * stride + (q & 1));
        int sum = 0;
        for (int y = 0; y < 8; y++)
            for (int x = 0; x < 8; x++)
                sum += abs(block[corner_of(q) + 16 * y + x] - samples[y * stride + x]);
        sads[q] = sum;
    }
}

/* Sums of a a, a b and a c over 64 values. */
GF_INLINE void sum_products(gf_h264_quadrant_sums *sums, int quadrant, const int8_t *a, const int8_t *b,
                            const int8_t *c)
{
    int aa = 0, ab = 0, ac = 0;
    for (int i = 0; i < 64; i++) {
        aa += a[i] * a[i];
        ab += a[i] * b[i];
        ac += a[i] * c[i];
    }
    sums->of[0][quadrant] = aa;
    sums->of[1][quadrant] = ab;
    sums->of[2][quadrant] = ac;
}

GF_INLINE void gather(int8_t x[64], int8_t y[64], const gf_gradients *gradients, int quadrant)
{
    for (int row = 0; row < 8; row++) {
        memcpy(x + 8 * row, gradients->x + corner_of(quadrant) + 16 * row, 8);
        memcpy(y + 8 * row, gradients->y + corner_of(quadrant) + 16 * row, 8);
    }
}

static void gradient_quadrants(gf_h264_quadrant_sums *sums, const gf_gradients *gradients)
{
    for (int q = 0; q < 4; q++) {
        int8_t x[64], y[64];
        gather(x, y, gradients, q);
        sum_products(sums, q, y, x, y);
        const int yy = sums->of[0][q];
        sum_products(sums, q, x, y, y);
        sums->of[2][q] = yy;
    }
}

static void correlate_quadrants(gf_h264_quadrant_sums *sums, const uint8_t *block, const gf_areas from[4],
                                ptrdiff_t stride, const uint8_t *other, int weight, const gf_gradients *gradients)
{
    for (int q = 0; q < 4; q++) {
        uint8_t samples[64];
        int8_t errors[64], x[64], y[64];
        predict(samples, q, from[q], stride, other, weight);
        for (int row = 0; row < 8; row++)
            for (int i = 0; i < 8; i++)
                errors[8 * row + i] =
                    (int8_t)gf_clamp(block[corner_of(q) + 16 * row + i] - samples[8 * row + i], -63, 63);
        gather(x, y, gradients, q);
        sum_products(sums, q, errors, x, y);
    }
}

void gf_h264_quadrants_init(gf_h264_dsp *dsp)
{
    dsp->predict_quadrants = predict_quadrants;
    dsp->sad_quadrants = sad_quadrants;
    dsp->gradient_quadrants = gradient_quadrants;
    dsp->correlate_quadrants = correlate_quadrants;
}
