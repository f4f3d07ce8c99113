/* The pictures between the source and the writer, in display order, with what is known of each. */
#ifndef GF_REUSE_WINDOW_H
#define GF_REUSE_WINDOW_H

#include "common/writer.h"
#include "dsp/block.h"

enum { GF_WINDOW_SIZE = 128 };

/* How a macroblock depends on its references. */
typedef struct {
    float share[2]; /* of an error in each reference, the part that stays in this macroblock */
} gf_dependence;

typedef struct {
    gf_picture *picture;
    int64_t frame;
    bool repeated;

    /* Set when its group is formed. */
    gf_picture_type type;
    bool key, reference;
    int refs[2]; /* positions */
    int depth;   /* 0 for the anchor that ends the group, then by level of B picture */

    /* By macroblock; kept for reference pictures only. */
    gf_hint *hints;
    gf_dependence *dependence;
    float *local_weight; /* how many pictures of its own and the next group show an error made here, itself included */
    float *weight;       /* the same over the whole window */
} gf_entry;

typedef struct {
    gf_entry entries[GF_WINDOW_SIZE];
    int first, end; /* positions count output pictures from the start of the shard */
    int mb_width, mb_height;
    float crf;
    gf_block_dsp block;
} gf_window;

GF_INLINE gf_entry *gf_entry_at(gf_window *window, int position) { return &window->entries[position % GF_WINDOW_SIZE]; }

/* Sets the vectors of `hints` towards entry->refs, by following the source's vectors from picture to picture. */
void gf_trace_hints(gf_window *window, int position, gf_hint *hints);

/* Checks a reference picture's hints against the source pixels, improves them, and sets `dependence`. Returns how
 * much of the picture's detail prediction leaves, from 0 to 1. A `row_step` above 1 takes only a sample of rows. */
float gf_measure(gf_window *window, int position, int row_step);

/* Sets the local weights that the group (past, anchor] gives. */
void gf_weigh_group(gf_window *window, int past, int anchor);
/* Sets the weights of the anchors from `last` back to `anchor`. Unless `closed`, more pictures follow `last`. */
void gf_weigh_anchors(gf_window *window, int anchor, int last, bool closed);
/* Sets the QPs of a picture's hints from its weights. */
void gf_set_quantisers(gf_window *window, int position, float offset, gf_hint *hints);

#endif
