/* What deciding P and B macroblocks shares: predicting, pricing and committing a trial. */
#ifndef GF_H264_INTER_H
#define GF_H264_INTER_H

#include "h264/search.h"

GF_INLINE void gf_h264_set_vectors(gf_h264_trial *trial, int partition, gf_mv forward, gf_mv backward)
{
    for (int q = 0; q < 4; q++)
        if (partition >> q & 1) {
            trial->mv[0][q] = forward;
            trial->mv[1][q] = backward;
        }
}

/* Predicts the luma of a trial from its vectors and sets `ssd`. Returns their sum. */
int gf_h264_predict_trial(gf_h264_slice *slice, gf_h264_trial *trial);
/* Quantises a predicted trial and sets its cost. `bits`, in 1/256, are those of its type and vectors. */
void gf_h264_price_trial(gf_h264_slice *slice, gf_h264_trial *trial, int bits);
/* Makes a predicted trial with the inferred vectors a skip, and sets its cost. */
void gf_h264_price_skip(gf_h264_slice *slice, gf_h264_trial *trial);
/* Gives a skip a residual, if that is cheaper; it then becomes `kind`. */
void gf_h264_try_residual(gf_h264_slice *slice, gf_h264_trial *trial, gf_h264_kind kind, int bits);

/* Decides for the trial or, if `sad` is high enough for a try and it proves cheaper, for intra. */
const gf_h264_levels *gf_h264_commit(gf_h264_slice *slice, gf_h264_trial *trial, int sad);

#endif
