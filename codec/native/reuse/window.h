/* The pictures between the source and the writer, in display order, with what is known of each. */
#ifndef GF_REUSE_WINDOW_H
#define GF_REUSE_WINDOW_H

#include <stdlib.h>

#include "common/writer.h"
#include "dsp/block.h"
#include "motion/search.h"

enum { GF_WINDOW_SIZE = 128 };

/* How a macroblock depends on its references. */
typedef struct {
    float share[2]; /* of an error in each reference, the part that stays in this macroblock */
} gf_dependence;

/* Of a picture's luma. */
typedef struct {
    double mean, spread;
} gf_brightness;

typedef struct {
    gf_picture *picture;
    int64_t frame;
    bool repeated;

    /* Its motion: the source's, or what the search found. NULL where there is none. */
    const gf_source_mb *mbs;
    int64_t ref_frame[2];
    bool searched; /* `mbs` is `found`, and leads to the last picture that is not bridged */
    gf_source_mb *found;
    uint8_t *pyramid; /* NULL until a search needs it */

    gf_brightness brightness; /* the mean is negative until a fade is looked for */

    /* Set when its group is formed. */
    gf_picture_type type;
    bool key, reference;
    int refs[2];  /* positions */
    gf_fade fade; /* of a P picture, from its reference */
    int depth;    /* 0 for the anchor that ends the group, then by level of B picture */

    /* By macroblock; kept for reference pictures only. */
    gf_hint *hints;
    gf_dependence *dependence;
    float *activity;     /* its detail, which hides errors */
    float *local_weight; /* how many pictures of its own and the next group show an error made here, itself included */
    float *weight;       /* the same over the whole window */
} gf_entry;

typedef struct {
    gf_entry entries[GF_WINDOW_SIZE];
    int first, end; /* positions count output pictures from the start of the shard */
    int mb_width, mb_height;
    float crf;
    gf_effort effort;
    int max_leaves; /* B pictures in a row that need no reference among them */
    gf_block_dsp block;

    bool plain; /* for the H.263 writer, which takes the source's vectors unchecked as the papers do, and cannot fade */
    bool trusts_source;
    gf_motion_search *search;
    gf_mv *flow, *found; /* by macroblock: the last search of gf_find_motion, and any other */
    int flow_span;       /* in pictures */
    uint8_t *spare_pyramids[GF_WINDOW_SIZE];
    int spare_count;
} gf_window;

GF_INLINE gf_entry *gf_entry_at(gf_window *window, int position) { return &window->entries[position % GF_WINDOW_SIZE]; }

/* Whether the vectors of the next anchor lead past this picture. */
GF_INLINE bool gf_is_bridged(const gf_entry *entry) { return entry->picture->type == GF_PICTURE_B && !entry->searched; }

/* What turns a vector across `own` frames into one across `span`, in 1/256. */
GF_INLINE int gf_span_scale(int64_t span, int64_t own)
{
    return own && llabs(span) < 128 * llabs(own) ? (int)(256 * span / own) : 0;
}

GF_INLINE gf_mv gf_scale_vector(gf_mv mv, int scale)
{
    return (gf_mv){{(int16_t)((mv.x * scale + 128) >> 8), (int16_t)((mv.y * scale + 128) >> 8)}};
}

/* A macroblock's vector for `side`, else its other one, times that side's scale. `otherwise` where it is intra. */
GF_INLINE gf_mv gf_scaled_motion(const gf_source_mb *mb, const int scales[2], int side, gf_mv otherwise)
{
    side ^= ~mb->flags >> side & 1;
    const gf_mv scaled = gf_scale_vector(mb->mv[side], scales[side]);
    return (gf_mv){.packed = mb->flags & (GF_MB_FORWARD | GF_MB_BACKWARD) ? scaled.packed : otherwise.packed};
}

/* Sets the motion of the entry that was admitted last, by a search where need be. False without memory. */
bool gf_find_motion(gf_window *window, int position);
/* At high effort, searches around a reference picture's hints, whose errors have added up along the way. False without
 * memory. */
bool gf_search_hints(gf_window *window, int position);
/* For an entry that no later search needs. */
void gf_drop_pyramid(gf_window *window, gf_entry *entry);
/* Lets go of an entry's picture and pyramid. */
void gf_retire(gf_window *window, gf_entry *entry);

/* Sets the vectors of `hints` towards entry->refs, by following the source's vectors from picture to picture. */
void gf_trace_hints(gf_window *window, int position, gf_hint *hints);

/* For a P picture whose hints are set. */
gf_fade gf_find_fade(gf_window *window, int position);

/* Checks a reference picture's hints against the source pixels, improves them, and sets `dependence` and `activity`.
 * Returns how much of the picture's detail prediction leaves, from 0 to 1. A `row_step` above 1 takes only a sample of
 * rows. */
float gf_measure(gf_window *window, int position, int row_step);
/* Sets only `activity`. */
void gf_measure_key(gf_window *window, int position);

/* Sets the local weights that the group (past, anchor] gives. */
void gf_weigh_group(gf_window *window, int past, int anchor);
/* Sets the weights of the anchors from `last` back to `anchor`. */
void gf_weigh_anchors(gf_window *window, int anchor, int last);
/* Sets the QPs of a picture's hints from its weights. */
void gf_set_quantisers(gf_window *window, int position, float offset, gf_hint *hints);

#endif
