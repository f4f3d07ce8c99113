/* The decoding process of H.263 (clause 6), which the source and the writer's loop both run. */
#ifndef GF_H263_RECONSTRUCT_H
#define GF_H263_RECONSTRUCT_H

#include "common/picture.h"
#include "dsp/halfpel.h"
#include "dsp/idct.h"

/* In half samples, from -32 to 31. */
typedef struct {
    int x, y;
} gf_h263_vector;

/* What the difference of two vector components stands for (6.1.1). */
GF_INLINE int gf_h263_wrap(int component) { return ((component + 32) & 63) - 32; }

/* The size of a coefficient from that of its level (6.2.1). */
GF_INLINE int gf_h263_dequantise(int level, int quant) { return quant * (2 * level + 1) - !(quant & 1); }

/* 6.1.1, from the vectors in picture->mbs. The row above counts only if `use_above`. */
gf_h263_vector gf_h263_predict_vector(const gf_picture *picture, int x, int y, bool use_above);

/* Predicts macroblock (x, y). A vector that leaves the picture, which baseline forbids, sees the edge repeated. */
void gf_h263_predict(const gf_halfpel_kernels *halfpel, gf_picture *picture, const gf_picture *reference, int x, int y,
                     gf_h263_vector vector);

/* Sets a macroblock to zero, which is the prediction of an intra one. */
void gf_h263_clear(gf_picture *picture, int x, int y);

/* Adds the transform of `coefficients`, ordered by gf_idct_position, to a block (0 to 5), and zeroes them. */
GF_INLINE void gf_h263_add_block(const gf_idct_kernels *idct, gf_picture *picture, int x, int y, int block,
                                 int16_t coefficients[64])
{
    uint8_t *rows = block < 4 ? picture->luma + (16 * y + 4 * (block & 2)) * picture->stride
                              : picture->chroma + 8 * y * picture->stride;
    idct->add(rows + 16 * x, picture->stride, coefficients, (gf_idct_columns)(2 * (block >> 2) + (block & 1)));
}

#endif
