/* Finds the motion through a field, from the fields on either side of it, which have the same rows as each other. */
#ifndef GF_FIELDS_TRACK_H
#define GF_FIELDS_TRACK_H

#include "common/picture.h"

/* From the field before to the field after, in eighths of a sample and of a field's row. */
typedef struct {
    int16_t x, y;
} gf_track;

typedef struct gf_tracker gf_tracker;

enum { GF_TRACK_LEAST_SIDE = 64 };

/* For pictures of this size, of which no side is under the least. NULL without memory. */
gf_tracker *gf_tracker_open(int width, int height, unsigned cpu_flags);
void gf_tracker_close(gf_tracker *tracker); /* takes NULL */

/* The motion at each macroblock of the frame, in raster order, valid until the next call. It is found on the rows of
 * this parity, and depends on nothing but these three pictures and an earlier call for the same `kept` frame. */
const gf_track *gf_track_fields(gf_tracker *tracker, const gf_picture *before, const gf_picture *kept,
                                const gf_picture *after, int parity);

#endif
