#include <stdlib.h>

#include "h264/kernels/dsp.h"

/* Along the edge, the left sample of row y is at 7 - y, the corner at 8, and the sample above column x at 9 + x.
 * SMOOTH + i is the (1, 2, 1) filter centred on i; MEAN + i is the mean of i and i + 1. The ends repeat. */
int gf_h264_intra_tap(int mode, int x, int y)
{
    enum { EDGE = GF_H264_TAP_EDGE, SMOOTH = GF_H264_TAP_SMOOTH, MEAN = GF_H264_TAP_MEAN };
    switch (mode) {
    case 0: /* Vertical */ return EDGE + 9 + x;
    case 1: /* Horizontal */ return EDGE + 7 - y;
    case 3: /* Diagonal_Down_Left */ return SMOOTH + 10 + x + y;
    case 4: /* Diagonal_Down_Right */ return SMOOTH + 8 + x - y;
    case 5: /* Vertical_Right */ return 2 * x < y ? SMOOTH + 9 + 2 * x - y : (y & 1 ? SMOOTH : MEAN) + 8 + x - (y >> 1);
    case 6: /* Horizontal_Down */
        return 2 * y < x ? SMOOTH + 7 + x - 2 * y : (x & 1 ? SMOOTH + 8 : MEAN + 7) - y + (x >> 1);
    case 7: /* Vertical_Left */ return (y & 1 ? SMOOTH + 10 : MEAN + 9) + x + (y >> 1);
    case 8: /* Horizontal_Up */ return x + 2 * y > 13 ? MEAN - 1 : (x & 1 ? SMOOTH : MEAN) + 6 - y - (x >> 1);
    default: return GF_H264_TAP_DC;
    }
}

static uint8_t taps[GF_H264_INTRA_MODES][64];

__attribute__((constructor)) static void fill_taps(void)
{
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++)
        for (int i = 0; i < 64; i++)
            taps[mode][i] = (uint8_t)gf_h264_intra_tap(mode, i & 7, i >> 3);
}

static void smooth(uint8_t *out, const uint8_t *edge)
{
    for (int i = 0; i < 25; i++)
        out[i] = (uint8_t)((edge[gf_max(i - 1, 0)] + 2 * edge[i] + edge[gf_min(i + 1, 24)] + 2) >> 2);
}

static void predict_intra(uint8_t predictions[][64], int32_t *sads, const uint8_t *source, const uint8_t *edge,
                          int sides)
{
    uint8_t values[GF_H264_TAP_DC + 1];
    smooth(values, edge);
    smooth(values + GF_H264_TAP_SMOOTH, values);
    for (int i = -1; i < 24; i++)
        values[GF_H264_TAP_MEAN + i] = (uint8_t)((values[gf_max(i, 0)] + values[i + 1] + 1) >> 1);
    int left = 0, top = 0;
    for (int i = 0; i < 8; i++) {
        left += values[i];
        top += values[9 + i];
    }
    values[GF_H264_TAP_DC] = (uint8_t)(sides ? ((sides & 1 ? left : top) + (sides & 2 ? top : left) + 8) >> 4 : 128);

    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++) {
        sads[mode] = 0;
        for (int i = 0; i < 64; i++) {
            predictions[mode][i] = values[taps[mode][i]];
            sads[mode] += abs(source[16 * (i >> 3) + (i & 7)] - predictions[mode][i]);
        }
    }
}

void gf_h264_intra_predict_init(gf_h264_dsp *dsp) { dsp->predict_intra = predict_intra; }
