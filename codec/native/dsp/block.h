/* Kernels that move and compare macroblocks. A "block" is 16x16 contiguous samples, aligned to 64 bytes. */
#ifndef GF_DSP_BLOCK_H
#define GF_DSP_BLOCK_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

typedef struct {
    _Alignas(64) uint8_t luma[256];
    uint8_t chroma[128]; /* 8 rows of interleaved Cb and Cr */
} gf_mb_pixels;

/* A prediction: the mean, rounded up, of two areas of a plane. They may be the same. */
typedef struct {
    const uint8_t *a, *b;
} gf_areas;

/* A block's gradients: half the difference of a sample's two neighbours, at most 63 in size. */
typedef struct {
    _Alignas(64) int8_t x[256], y[256];
    int32_t xx, xy, yy; /* sums of products */
} gf_gradients;

/* Sums over a prediction's error e, itself held to 63 in size. To first order, moving the prediction by
 * (u, v) samples changes the error's energy by u u xx + 2 u v xy + v v yy - 2 u ex - 2 v ey. */
typedef int32_t gf_correlation __attribute__((vector_size(16))); /* ex, ey, ee, and ee again */

typedef struct {
    void (*load)(gf_mb_pixels *mb, const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride);
    void (*store)(uint8_t *luma, uint8_t *chroma, ptrdiff_t stride, const uint8_t *block, const uint8_t *chroma_rows);
    void (*predict)(uint8_t *block, gf_areas from, ptrdiff_t stride);
    /* The mean, rounded up, of two predictions; the second counts `weight` of 64. */
    void (*predict_both)(uint8_t *block, gf_areas first, gf_areas second, ptrdiff_t stride, int weight);
    int (*sad)(const uint8_t *block, gf_areas from, ptrdiff_t stride);
    /* Against the mean of the prediction and the block `other`. */
    int (*sad_with)(const uint8_t *block, gf_areas from, ptrdiff_t stride, const uint8_t *other);
    void (*ssd)(int32_t quadrants[4], const uint8_t *block, const uint8_t *other);
    /* The same for 8 rows. */
    void (*ssd_pair)(int32_t sides[2], const uint8_t *rows, const uint8_t *other);
    void (*gradients)(gf_gradients *gradients, const uint8_t *block);
    /* Also stores the prediction, which counts `weight` of 64 in a mean with `other` unless that is NULL. */
    gf_correlation (*correlate)(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *gradients);
    /* Summed distance of the samples from their quadrant's mean: about what intra prediction would leave. */
    int (*activity)(const uint8_t *block);
    /* The SSD of each of `count` macroblocks side by side, over their first `rows` rows (an even number). */
    void (*ssd_row)(int32_t *ssd, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int count,
                    int rows);
} gf_block_dsp;

void gf_block_dsp_init(gf_block_dsp *dsp, unsigned cpu_flags);
void gf_block_dsp_init_avx2(gf_block_dsp *dsp);
void gf_block_dsp_init_avx512(gf_block_dsp *dsp);
void gf_block_dsp_init_neon(gf_block_dsp *dsp);

#endif
