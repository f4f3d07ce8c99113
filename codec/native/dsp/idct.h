/* The 8x8 inverse DCT of MPEG-1, MPEG-2 and H.263. It meets IEEE 1180, and has the precision and rounding of FFmpeg's
 * default, so that long chains of predictions do not drift from what most players show. */
#ifndef GF_DSP_IDCT_H
#define GF_DSP_IDCT_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* Which 8 of a row's 16 bytes a block covers: a half of luma, or one component of interleaved chroma. */
typedef enum { GF_IDCT_LEFT, GF_IDCT_RIGHT, GF_IDCT_CB, GF_IDCT_CR } gf_idct_columns;

typedef struct {
    /* Adds the transform to 8 rows of 16 bytes, with saturation, and zeroes `block`, which is aligned to 32 bytes and
     * ordered by gf_idct_position. */
    void (*add)(uint8_t *rows, ptrdiff_t stride, int16_t block[64], gf_idct_columns columns);
    /* The same for a block that holds only a DC of 8 * level, and perhaps the 1 of MPEG-2's mismatch control. */
    void (*add_flat)(uint8_t *rows, ptrdiff_t stride, uint8_t level, gf_idct_columns columns);
} gf_idct_kernels;

void gf_idct_init(gf_idct_kernels *kernels, unsigned cpu_flags);
void gf_idct_init_avx2(gf_idct_kernels *kernels);
void gf_idct_init_avx512(gf_idct_kernels *kernels);
void gf_idct_init_neon(gf_idct_kernels *kernels);

/* The transform alone, in raster order. */
void gf_idct_residual(int16_t residual[64], const int16_t block[64]);

/* Where a block keeps coefficient 8 * v + u: frequencies that SIMD multiplies together lie together. 0 and 63 stay. */
GF_INLINE int gf_idct_position(int index)
{
    static const uint8_t rank[8] = {0, 4, 2, 5, 1, 6, 3, 7};
    const int u = rank[index & 7], v = rank[index >> 3];
    return 16 * (u >> 1) + 2 * v + (u & 1);
}

/* GF_COSk is 2^14 * sqrt(2) * cos(k * pi / 16). */
enum {
    GF_COS1 = 22725,
    GF_COS2 = 21407,
    GF_COS3 = 19266,
    GF_COS4 = 16383,
    GF_COS5 = 12873,
    GF_COS6 = 8867,
    GF_COS7 = 4520,
    GF_IDCT_ROW_SHIFT = 11,
    GF_IDCT_ROW_BIAS = 1 << 10,
    GF_IDCT_COLUMN_SHIFT = 20,
    GF_IDCT_COLUMN_BIAS = 32 * GF_COS4,
};

#endif
