#ifndef GF_H264_ROWS_H
#define GF_H264_ROWS_H

#include "h264/slice.h"

/* Below this QP the step is finer than a sample, and levels outgrow the quantiser's arithmetic. */
enum { GF_H264_MIN_QP = 6 };

typedef struct {
    uint64_t ssd, qp;
} gf_h264_totals;

/* `rows` is gf_h264_rows_size() macroblocks: this row and the one above, each between two that lie outside. */
size_t gf_h264_rows_size(const gf_h264_geometry *geometry);
void gf_h264_rows_start(gf_h264_slice *slice, gf_h264_mb *rows);
void gf_h264_code_row(gf_h264_slice *slice, const gf_assignment *assignment, gf_h264_mb *rows, int mb_y,
                      bool exact_chroma, gf_h264_totals *totals);

#endif
