/* Measures how the fields of two successive frames fit together. judge.h draws the conclusions.
 *
 * Three frames can be woven from them: the first as it is, and the two that take one field from each. Detail and noise
 * make all three look equally combed, so only their differences count, block by block. */
#ifndef GF_FIELDS_MEASURE_H
#define GF_FIELDS_MEASURE_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* Weaves are named for the field that they take from the next frame, and fields are numbered by their first row. */
enum { GF_NEXT_TOP, GF_NEXT_BOTTOM, GF_OWN, GF_WEAVES };

/* Sums of absolute differences over a block of 32 samples by 4 rows. */
typedef struct {
    uint16_t combing[GF_WEAVES]; /* of each row from the mean of the rows beside it */
    uint16_t detail;             /* the same within each field of the first frame */
    uint16_t zigzag[GF_WEAVES];  /* the least of three steps down a column that go up and down in turn */
    uint16_t unused;
    uint16_t change[2]; /* of each field from one frame to the next */
} gf_comb_block;

enum { GF_ZIGZAG_FLOOR = 1 };

/* Measures `count` blocks side by side. It reads 8 rows of each frame, from an even one. */
typedef void gf_comb_kernel(gf_comb_block *blocks, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride,
                            int count);
gf_comb_kernel gf_comb_blocks, gf_comb_blocks_avx2, gf_comb_blocks_neon;

typedef struct {
    int32_t blocks;                       /* 0 if nothing was measured */
    int32_t excess[GF_WEAVES][GF_WEAVES]; /* by how much one weave is clearly more combed than another */
    int32_t torn[GF_WEAVES];              /* by how much its moving parts are more combed than their detail explains */
    int32_t change[2];                    /* of each field, where the weaves differ */
    /* The excess of one mixed weave over the other, as far as the frame itself has combs. Edges that move by two rows
     * make such an excess too, but no combs. */
    int32_t combed_excess[2];
    int32_t zigzag[GF_WEAVES]; /* where the mixed weaves differ */
    int32_t uneven_blocks;     /* in which they do */
    int32_t grain;             /* the frame's zigzag in the other blocks */
} gf_field_measures;

/* Of two luma planes. Only some bands of rows are read. */
GF_API void gf_measure_fields(gf_field_measures *measures, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride,
                              int width, int height, unsigned cpu_flags);

#endif
