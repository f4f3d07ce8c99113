/* Finds where the blocks of an MPEG-2 I picture end, before the DC reader walks them.
 *
 * In one slice each lookup waits for the one before, and the end of each block is a branch that cannot be predicted.
 * Here several slices advance in turn, without branches. Marks are only offered: the reader takes a block's end if it
 * agrees on where the block's AC codes start, and otherwise reads them itself. */
#ifndef GF_MPEG12_MARKS_H
#define GF_MPEG12_MARKS_H

#include "mpeg12/stream.h"
#include "mpeg12/tables.h"

/* For each macroblock of a row: the bit position after its header, and for each block that after its DC and its end. */
typedef struct {
    const uint32_t *positions;
    size_t count;
} gf_marks;

typedef struct gf_marker gf_marker;

gf_marker *gf_marker_open(unsigned cpu_flags, const gf_mpeg12_tables *tables, int lookup_bits); /* NULL: no memory */
/* Marks the picture whose first slice is next. False if there is no memory. */
bool gf_mark_picture(gf_marker *marker, const gf_mpeg12_stream *stream, const uint8_t *mlut);
gf_marks gf_marks_of_row(const gf_marker *marker, int row);
void gf_marker_close(gf_marker *marker); /* takes NULL */

#endif
