/* The H.264 writer's kernels. Each coding tool has a file of portable C, and AVX2 and NEON ones with equal results. */
#ifndef GF_H264_DSP_H
#define GF_H264_DSP_H

#include "common/picture.h"
#include "dsp/block.h"

/* Coefficient layouts, chosen so that each transform needs one transpose (u is the horizontal frequency):
 * a luma block is [8 * u + v]; the four blocks of a chroma plane are [16 * u + 4 * block + v]. */

/* The order in which 64 coefficients are coded, and the same as shuffles from each 16 of them. */
typedef struct {
    _Alignas(32) uint8_t index[64];
    uint8_t shuffles[4][64];
} gf_h264_scan;

typedef struct {
    int32_t sums[2][4]; /* of the differences, by plane and 4x4 block */
    int32_t ssd[2];
} gf_h264_chroma_error;

/* A byte, from the low end, for the edge to the left of or above each quadrant. An alpha of 0 leaves it alone. */
typedef struct {
    uint32_t alpha, beta, tc0;
    uint32_t strong; /* 255 where bS is 4 */
} gf_h264_edges;

/* Three sums for each quadrant: xx, xy and yy of gf_gradients, or ee, ex and ey of gf_correlation. */
typedef struct {
    int32_t of[3][4];
} gf_h264_quadrant_sums;

enum { GF_H264_INTRA_MODES = 9, GF_H264_INTRA_DC = 2 };

typedef struct {
    /* The 8x8 transform of source minus prediction, for two blocks side by side in rows of 16. */
    void (*transform)(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction);
    /* Bit i: the size of the i-th coefficient of the scan reaches its step times its limit over 2^15, rounded. */
    uint64_t (*significant)(const int16_t *coefficients, const int16_t *steps, const int16_t *limits,
                            const gf_h264_scan *scan);
    /* Adds the inverse transform (8.5.13) and clears the coefficients. */
    void (*add_inverse)(uint8_t *pixels, ptrdiff_t stride, int16_t *coefficients);
    void (*chroma_error)(gf_h264_chroma_error *error, const uint8_t *source, const uint8_t *prediction);
    void (*chroma_transform)(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction);
    /* As add_inverse (8.5.12), to the interleaved chroma of a macroblock. */
    void (*chroma_add_inverse)(uint8_t *pixels, ptrdiff_t stride, int16_t coefficients[2][64]);

    /* Half-sample planes (8.4.2.2.1) for `width` samples (a multiple of 32) of one row. They lie one, two and three
     * times `plane_size` after the full samples: across, down, both. `scratch` holds width + 64 values. */
    void (*interpolate)(uint8_t *full, ptrdiff_t stride, ptrdiff_t plane_size, int width, int16_t *scratch);
    /* 8.4.2.2.2 for a macroblock, `x` and `y` eighths past `from`; it counts `weight` of 64 against what is there. */
    void (*predict_chroma)(uint8_t *chroma, const uint8_t *from, ptrdiff_t stride, int x, int y, int weight);

    /* As the kernels of dsp/block.h, by quadrant. Each of four areas is that of a whole macroblock, of which one
     * quadrant is used. A prediction counts `weight` of 64 against what is in `block`. */
    void (*predict_quadrants)(uint8_t *block, const gf_areas from[4], ptrdiff_t stride, int weight);
    void (*sad_quadrants)(int32_t sads[4], const uint8_t *block, const uint8_t *area, ptrdiff_t stride);
    void (*gradient_quadrants)(gf_h264_quadrant_sums *sums, const gf_gradients *gradients);
    void (*correlate_quadrants)(gf_h264_quadrant_sums *sums, const uint8_t *block, const gf_areas from[4],
                                ptrdiff_t stride, const uint8_t *other, int weight, const gf_gradients *gradients);

    /* All Intra_8x8 predictions (8.3.2.2) and their SADs against `source` (rows of 16). `edge` is 32 bytes: the left
     * samples from the bottom up, the corner, 16 above, and the last again to the end. Bit 0 of `sides`: the left
     * exists; bit 1: the top. Modes that need a missing side are undefined. */
    void (*predict_intra)(uint8_t predictions[][64], int32_t *sads, const uint8_t *source, const uint8_t *edge,
                          int sides);

    /* 8.7.2.3 and 8.7.2.4 on a macroblock's vertical [0] or horizontal [1] edges. For luma, `pixels` may also be 4
     * samples in. */
    void (*deblock_luma[2])(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges);
    void (*deblock_chroma[2])(uint8_t *pixels, ptrdiff_t stride, const gf_h264_edges *edges);
} gf_h264_dsp;

void gf_h264_dsp_init(gf_h264_dsp *dsp, unsigned cpu_flags);

void gf_h264_transform_init(gf_h264_dsp *dsp);
void gf_h264_interpolate_init(gf_h264_dsp *dsp);
void gf_h264_intra_predict_init(gf_h264_dsp *dsp);
void gf_h264_edge_filter_init(gf_h264_dsp *dsp);
void gf_h264_quadrants_init(gf_h264_dsp *dsp);
void gf_h264_transform_init_avx2(gf_h264_dsp *dsp);
void gf_h264_interpolate_init_avx2(gf_h264_dsp *dsp);
void gf_h264_intra_predict_init_avx2(gf_h264_dsp *dsp);
void gf_h264_edge_filter_init_avx2(gf_h264_dsp *dsp);
void gf_h264_quadrants_init_avx2(gf_h264_dsp *dsp);
void gf_h264_transform_init_neon(gf_h264_dsp *dsp);
void gf_h264_interpolate_init_neon(gf_h264_dsp *dsp);
void gf_h264_intra_predict_init_neon(gf_h264_dsp *dsp);
void gf_h264_edge_filter_init_neon(gf_h264_dsp *dsp);
void gf_h264_quadrants_init_neon(gf_h264_dsp *dsp);

extern gf_h264_scan gf_h264_luma_scan, gf_h264_chroma_scan;

/* Every Intra_8x8 sample is one of these values, each an offset plus a position along the filtered edge. */
enum { GF_H264_TAP_EDGE = 0, GF_H264_TAP_SMOOTH = 32, GF_H264_TAP_MEAN = 65, GF_H264_TAP_DC = 96 };
int gf_h264_intra_tap(int mode, int x, int y);

#endif
