/* How hard the writer looks for a good way to code a macroblock. */
#ifndef GF_H264_EFFORT_H
#define GF_H264_EFFORT_H

#include "common/writer.h"

typedef struct {
    /* A skip is taken at once if its error is no more than these bits are worth, plus these sixteenths of the error
     * that the reference has there. */
    int skip_bits, skip_sixteenths;

    int starts;            /* how many hints and neighbours are tried besides the predicted vector: 4, 8 or 12 */
    int steps, both_steps; /* of refining a vector alone, and as one of a pair */
    int one_step_bits;     /* a B macroblock whose skip has less error takes only one */
    int close_bits;        /* an estimate within these of the best is transformed, to find its true cost */
    bool weighs_chroma;    /* the error of the chroma prediction counts in the choice */

    /* Partitions are tried where the whole macroblock costs `split_bits`, and where its halves, each with its best
     * start, gain `split_gain` bits of SAD. */
    int split_bits, split_gain;
    bool split_only_small; /* and only in a small picture, where a macroblock covers more of the scene */
    bool all_shapes; /* for P pictures: quadrants too, with a search around each; else the better pair of halves */
    int split_steps;

    int intra_sixteenths; /* intra is tried where these of the prediction's SAD exceed the block's own detail */
    int intra_bits;       /* and where the macroblock costs more than these */
    int flat_detail;      /* Intra_16x16 is tried where the detail is less than these bits of SAD */
    int flat_bits;        /* and needs no rival where it costs no more than these */
    int close_mode_bits;  /* a second intra mode within these of SAD is coded too */
    int luma_floor;       /* an error with less energy, in 1/16 squared steps, is not transformed */
    int chroma_price;     /* of a bit, in sixteenths: chroma is best mended in the pictures that others copy */
} gf_h264_effort;

const gf_h264_effort *gf_h264_effort_for(const gf_assignment *assignment);

#endif
