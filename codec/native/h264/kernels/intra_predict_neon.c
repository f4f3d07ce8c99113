#include "dsp/vector_neon.h"
#include "h264/kernels/dsp.h"

/* Where each sample is found: in the filtered edge for the modes before DC, else in its smoothing and its means. */
static uint8_t places[GF_H264_INTRA_MODES][64];

__attribute__((constructor)) static void fill_places(void)
{
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++)
        for (int i = 0; i < 64; i++)
            places[mode][i] =
                (uint8_t)(gf_h264_intra_tap(mode, i & 7, i >> 3) - (mode < GF_H264_INTRA_DC ? 0 : GF_H264_TAP_SMOOTH));
}

/* The neighbours before each sample of an edge, whose first sample repeats. */
GF_INLINE uint8x16x2_t before(uint8x16x2_t v)
{
    return (uint8x16x2_t){{vextq_u8(vdupq_laneq_u8(v.val[0], 0), v.val[0], 15), vextq_u8(v.val[0], v.val[1], 15)}};
}

GF_INLINE uint8x16x2_t smooth(uint8x16x2_t v)
{
    const uint8x16x2_t a = before(v), b = {{vextq_u8(v.val[0], v.val[1], 1), vextq_u8(v.val[1], v.val[1], 1)}};
    for (int i = 0; i < 2; i++)
        v.val[i] = vrhaddq_u8(v.val[i], vhaddq_u8(a.val[i], b.val[i]));
    return v;
}

static void predict_intra(uint8_t predictions[][64], int32_t *sads, const uint8_t *source, const uint8_t *edge,
                          int sides)
{
    uint8x16x2_t filtered = smooth((uint8x16x2_t){{vld1q_u8(edge), vld1q_u8(edge + 16)}});
    filtered.val[1] = vcopyq_laneq_u8(filtered.val[1], 9, filtered.val[1], 8); /* the last sample repeats */
    const uint8x16x2_t smoothed = smooth(filtered), earlier = before(filtered);
    const uint8x16x4_t values = {{smoothed.val[0], smoothed.val[1], vrhaddq_u8(earlier.val[0], filtered.val[0]),
                                  vrhaddq_u8(earlier.val[1], filtered.val[1])}};
    const int left = vaddlv_u8(vget_low_u8(filtered.val[0]));
    const int top = vaddlv_u8(vget_low_u8(vextq_u8(filtered.val[0], filtered.val[1], 9)));
    const int dc = sides ? ((sides & 1 ? left : top) + (sides & 2 ? top : left) + 8) >> 4 : 128;

    uint8x16_t block[4];
    for (int i = 0; i < 4; i++)
        block[i] = vcombine_u8(vld1_u8(source + 32 * i), vld1_u8(source + 32 * i + 16));
#pragma GCC unroll 9
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++) {
        uint16x8_t sums = vdupq_n_u16(0);
        for (int i = 0; i < 4; i++) {
            const uint8x16_t at = vld1q_u8(places[mode] + 16 * i);
            const uint8x16_t rows = mode < GF_H264_INTRA_DC    ? vqtbl2q_u8(filtered, at)
                                    : mode == GF_H264_INTRA_DC ? vdupq_n_u8((uint8_t)dc)
                                                               : vqtbl4q_u8(values, at);
            vst1q_u8(predictions[mode] + 16 * i, rows);
            sums = gf_add_distances(sums, rows, block[i]);
        }
        sads[mode] = vaddvq_u16(sums);
    }
}

void gf_h264_intra_predict_init_neon(gf_h264_dsp *dsp) { dsp->predict_intra = predict_intra; }
