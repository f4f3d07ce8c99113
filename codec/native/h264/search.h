/* Finding a vector for a whole macroblock. Hints and neighbours give the starts, and the best is refined. */
#ifndef GF_H264_SEARCH_H
#define GF_H264_SEARCH_H

#include "h264/descent.h"
#include "h264/predict.h"

/* About what one component of a vector difference costs, in 1/16 bit; the difference is at index + MAX_DIFFERENCE. */
enum { GF_H264_MAX_DIFFERENCE = 2 * GF_H264_MAX_VECTOR + 8 };
extern uint8_t gf_h264_mvd_bits[2 * GF_H264_MAX_DIFFERENCE + 1];

GF_INLINE int gf_h264_vector_bits(gf_mv mv, gf_mv predicted)
{
    const uint8_t *bits = gf_h264_mvd_bits + GF_H264_MAX_DIFFERENCE;
    return bits[mv.x - predicted.x] + bits[mv.y - predicted.y];
}

typedef struct {
    _Alignas(64) uint8_t blocks[2][256];
    uint8_t *prediction; /* one of the blocks, not faded */
    gf_mv mv;
    float cost; /* of error and vector, in bits */
} gf_h264_match;

/* What an error with this SSD will cost, in bits. */
GF_INLINE float gf_h264_error_bits(const gf_h264_slice *slice, int ssd)
{
    return 2 * GF_H264_KNEE * gf_h264_error_roots(slice, (gf_ints){ssd})[0];
}

enum { GF_H264_MAX_STARTS = 32 };

/* Vectors of one list that were tried on the whole macroblock, with their SADs by quadrant. */
typedef struct {
    int count;
    gf_mv mv[GF_H264_MAX_STARTS];
    int32_t sads[GF_H264_MAX_STARTS][4];
} gf_h264_starts;

/* Comes before all else here, and before gf_h264_find_splits. */
void gf_h264_begin_search(gf_h264_slice *slice);

/* Tries the predicted vector, the hints, and the neighbours' vectors. Returns the one with the least SAD and bits.
 * Where they all agree, none is tried: the count is 0, and mv[0] is the vector. */
gf_mv gf_h264_gather_starts(const gf_h264_slice *slice, gf_h264_starts *starts, int list);
/* Tries one more. */
void gf_h264_add_start(const gf_h264_slice *slice, gf_h264_starts *starts, int list, gf_mv mv);

/* Predicts from `start`, and takes up to `steps` steps that prove better. With `other`, the match is the mean with it.
 */
void gf_h264_match_from(const gf_h264_slice *slice, gf_h264_match *match, int list, gf_mv start, const uint8_t *other,
                        int steps);
/* The same for each list alone, side by side, which hides the time that each step waits for the one before. */
void gf_h264_match_lists(const gf_h264_slice *slice, gf_h264_match matches[2], gf_h264_motion starts, int steps);

#endif
