/* A sink that keeps each frame's first field and fills in the other. A picture depends on the frame before it and on
 * nothing else, so a shard that has that frame in its lead-in leaves no seam. */
#ifndef GF_FILTER_DEINTERLACE_H
#define GF_FILTER_DEINTERLACE_H

#include "common/sink.h"

typedef enum {
    GF_DEINTERLACE_OFF,
    GF_DEINTERLACE_MARKED, /* the frames that the source marks as interlaced */
    GF_DEINTERLACE_ALL,    /* the others too, as top field first */
} gf_deinterlace_mode;

/* Frames that `step` does not divide will be dropped, and pass as they are. NULL without memory or without `next`,
 * which is then closed. */
GF_API gf_sink *gf_deinterlace_open(gf_sink *next, gf_deinterlace_mode mode, int step, unsigned cpu_flags);

#endif
