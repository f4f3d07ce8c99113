/* Makes a whole picture around one field of a frame. */
#ifndef GF_FIELDS_DEINTERLACE_H
#define GF_FIELDS_DEINTERLACE_H

#include "common/picture.h"

/* Three frames of one format. `past` and `next` may be NULL. */
typedef struct {
    const gf_picture *past, *now, *next;
    bool bottom_first;
} gf_field_frames;

typedef struct gf_deinterlacer gf_deinterlacer;

/* If it `compensates`, it follows the motion of luma, which is slower. NULL without memory. */
gf_deinterlacer *gf_deinterlacer_open(bool compensates, unsigned cpu_flags);
void gf_deinterlacer_close(gf_deinterlacer *deinterlacer);

/* Each gives a new picture with the description of `now`, or NULL without memory. */

/* Keeps the first field of `now`, or its second, and fills in the other rows. */
gf_picture *gf_deinterlace(gf_deinterlacer *deinterlacer, const gf_field_frames *frames, bool second);
/* The second field of `now` with the first of `next`. */
gf_picture *gf_weave(gf_deinterlacer *deinterlacer, const gf_field_frames *frames);

#endif
