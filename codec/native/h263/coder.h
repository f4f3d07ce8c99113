/* The state of the H.263 picture being written, and the step that codes a macroblock. */
#ifndef GF_H263_CODER_H
#define GF_H263_CODER_H

#include "common/methods.h"
#include "common/writer.h"
#include "dsp/block.h"
#include "dsp/qdct.h"
#include "h263/levels.h"
#include "h263/reconstruct.h"

enum { GF_H263_MAX_MACROBLOCK_BYTES = 6 * 64 * 22 / 8 + 16 };

typedef struct {
    /* The macroblock. */
    gf_mb_pixels source;
    int x, y;

    /* The picture. */
    const gf_assignment *assignment;
    bool own_vectors; /* the picture's vectors point into the reference, so they and its routes replace the hints */
    gf_picture *frame, *reference;
    gf_bitwriter bits;
    int quant;
    int lambda;     /* per bit, in the distortion of levels.h */
    int sad_lambda; /* per bit */
    gf_qdct_constants constants;

    /* The stream. */
    gf_methods methods;
    uint8_t *updates; /* by macroblock: how often it has had coefficients since it was intra */
    gf_qdct_kernel *qdct;
    gf_block_dsp block;
    gf_idct_kernels idct;
    gf_halfpel_kernels halfpel;
    gf_h263_event_codes codes;
} gf_h263_coder;

/* Decides, writes and reconstructs macroblock (x, y), whose samples are in `source`. */
void gf_h263_code_macroblock(gf_h263_coder *coder);

/* The best legal vector within `range` half samples of `start`. It uses the macroblock of `frame` as scratch. */
gf_h263_vector gf_h263_search(gf_h263_coder *coder, gf_h263_vector start, int range, gf_h263_vector predicted,
                              int *sad);

GF_INLINE int gf_h263_vector_bits(gf_h263_vector vector, gf_h263_vector predicted)
{
    const int x = __builtin_abs(gf_h263_wrap(vector.x - predicted.x)),
              y = __builtin_abs(gf_h263_wrap(vector.y - predicted.y));
    return gf_h263_mvd[x].length + (x > 0) + gf_h263_mvd[y].length + (y > 0);
}

#endif
