#ifndef GF_H264_ROWS_H
#define GF_H264_ROWS_H

#include "h264/slice.h"

/* Below this QP the step is finer than a sample, and levels outgrow the quantiser's arithmetic. */
enum { GF_H264_MIN_QP = 6 };

/* A picture that is coded row by row. */
typedef struct {
    gf_h264_slice slice;
    const gf_assignment *assignment;
    unsigned fetched_lists;
    bool kept;
    uint64_t ssd, qp; /* sums over the rows so far */
    gf_h264_mb *mbs;  /* this row and the one above, each between two that lie outside */
    uint8_t *passing; /* samples of the last two rows, for a picture that is not kept */
} gf_h264_rows;

/* Comes after the slice's geometry is set. False without memory. */
bool gf_h264_rows_allocate(gf_h264_rows *rows, gf_arena *arena);
/* The frame gets the samples only if they are `kept`. `fetched_lists` has a bit for each reference to bring into cache.
 */
void gf_h264_rows_start(gf_h264_rows *rows, const gf_assignment *assignment, bool kept, unsigned fetched_lists);
void gf_h264_code_row(gf_h264_rows *rows, int mb_y);

#endif
