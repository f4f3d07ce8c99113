/* Turns the source's pictures into a writer's assignments: picture types, coding order, vectors and quantisers.
 *
 * A group is an anchor (I or P) and the B pictures before it, which form a pyramid. Anchors and reference B pictures
 * fall on the source's own anchors where it has B pictures, since the source's vectors lead there. */
#ifndef GF_REUSE_LOOKAHEAD_H
#define GF_REUSE_LOOKAHEAD_H

#include "common/sink.h"
#include "common/writer.h"

typedef struct {
    /* The shard: one picture comes out for each multiple of `frame_step` in [first_frame, end_frame). If that end is
     * INT64_MAX, the shard ends with the last picture that is put. */
    int64_t first_frame, end_frame;
    int frame_step;
    int width, height;
    int key_interval; /* most pictures from one key picture to the next */
    int b_pictures;   /* whether the writer takes them */
    float crf;
    /* For the first pictures out, in display order; borrowed. They change no picture's type. */
    const float *qp_offsets;
    int qp_offset_count;
    gf_effort effort;
} gf_lookahead_settings;

typedef struct gf_lookahead gf_lookahead;

/* The look-ahead is the last sink of a chain; closing that frees it. NULL without memory. */
gf_lookahead *gf_lookahead_open(const gf_lookahead_settings *settings, unsigned cpu_flags);
gf_sink *gf_lookahead_sink(gf_lookahead *lookahead);

/* 1 and the next assignment, valid until the next call; 0 until more pictures are put; or a status. Call it until it
 * gives 0 after each few pictures that are put. */
int gf_lookahead_next(gf_lookahead *lookahead, gf_assignment *assignment);

#endif
