/* The first sink of a chain: it makes whole pictures of a source's fields. codec/chain/fields.py mirrors this.
 *
 * A frame gives one picture, or none if pulldown made it, or two at field rate. So the pictures that it keeps get new
 * numbers, their places: the multiples of `step` from `first_frame` on, in turn. While every frame gives one picture,
 * its place is its own number. A place stays empty where the source gave no picture, except for the shard's last.
 *
 * What becomes of a frame depends on the GF_JUDGE_REACH frames before it and on one more than that after it, so shards
 * that read as much leave no seam. */
#ifndef GF_FIELDS_FIELDS_H
#define GF_FIELDS_FIELDS_H

#include "common/sink.h"
#include "fields/judge.h"

typedef enum {
    GF_FIELDS_UNTOUCHED,
    GF_FIELDS_JUDGED,
    GF_FIELDS_ALL_VIDEO, /* in the order that a frame is marked with, or else the prior's */
} gf_fields_mode;

typedef enum { GF_ORDER_FOUND, GF_ORDER_TOP_FIRST, GF_ORDER_BOTTOM_FIRST } gf_field_order;

/* What the plan knows of a frame. */
enum {
    GF_MARK_SOFT = 1,    /* it is film that repeat flags stretch */
    GF_MARK_BARRIER = 2, /* from here on, nothing looks at the frames before it */
};

/* What became of a frame. The two lowest bits are its gf_scan_kind. */
enum {
    GF_LOG_BOTTOM_FIRST = 4,
    GF_LOG_FIRST_KEPT = 8,
    GF_LOG_SECOND_KEPT = 16,
    GF_LOG_SURE = 32, /* as in gf_verdict; never set for soft film, which is not judged */
    GF_LOG_MARKED_INTERLACED = 64,
    GF_LOG_MARKED_BOTTOM_FIRST = 128,
};

typedef struct {
    gf_fields_mode mode;
    gf_field_order order; /* of video */
    int field_rate, compensates;
    gf_scan_prior prior;
    int64_t first_frame, end_frame; /* the shard */
    /* The frames that may be looked at, which include the shard's, and a GF_MARK byte for each. */
    int64_t first_marked, end_marked;
    const uint8_t *marks;
    uint8_t *log; /* gets a GF_LOG byte for each of the shard's frames, in turn; borrowed, as are the marks */
} gf_fields_settings;

/* One picture in `step` is kept. `next` may be NULL, to judge and nothing more. NULL without memory, and `next` is then
 * closed. */
GF_API gf_sink *gf_fields_open(gf_sink *next, const gf_fields_settings *settings, int step, unsigned cpu_flags);

/* Once no more pictures will come: passes on one of the frames that are still held, so that the sinks after it are
 * not flooded. 1 if there was one, 0 if not, or a status. */
GF_API int gf_fields_drain(gf_sink *sink);

#endif
