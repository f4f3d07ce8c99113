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

/* A 16-bit figure for each 8x8 quadrant, in raster order from the low end. */
typedef uint64_t gf_quads;

GF_INLINE int gf_quads_sum(gf_quads quads) { return (int)(quads * 0x0001000100010001u >> 48); }

/* A prediction: the mean, rounded up, of two areas of a plane. They may be the same. */
typedef struct {
    const uint8_t *a, *b;
} gf_areas;

typedef struct {
    void (*load)(gf_mb_pixels *mb, const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride);
    void (*store)(uint8_t *luma, uint8_t *chroma, ptrdiff_t stride, const gf_mb_pixels *mb);
    void (*predict)(uint8_t *block, gf_areas from, ptrdiff_t stride);
    /* The mean, rounded up, of two predictions. */
    void (*predict_both)(uint8_t *block, gf_areas first, gf_areas second, ptrdiff_t stride);
    gf_quads (*sad)(const uint8_t *block, gf_areas from, ptrdiff_t stride);
    /* Against the mean of the prediction and the block `other`. */
    gf_quads (*sad_with)(const uint8_t *block, gf_areas from, ptrdiff_t stride, const uint8_t *other);
    void (*ssd)(int32_t quadrants[4], const uint8_t *block, const uint8_t *other);
    /* The same for 8 rows. */
    void (*ssd_pair)(int32_t sides[2], const uint8_t *rows, const uint8_t *other);
    /* Summed distance of the samples from their quadrant's mean: about what intra prediction would leave. */
    int (*activity)(const uint8_t *block);
    /* The SSD of each of `count` macroblocks side by side, over their first `rows` rows (an even number). */
    void (*ssd_row)(int32_t *ssd, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride,
                    int count, int rows);
} gf_block_dsp;

void gf_block_dsp_init(gf_block_dsp *dsp, unsigned cpu_flags);
void gf_block_dsp_init_avx2(gf_block_dsp *dsp);

#endif
