#include "h264/kernels/dsp.h"

static int six_taps(int a, int b, int c, int d, int e, int f) { return a + f - 5 * (b + e) + 20 * (c + d); }
static uint8_t clip(int value) { return (uint8_t)gf_clamp(value, 0, 255); }

static void interpolate(uint8_t *full, ptrdiff_t stride, ptrdiff_t plane_size, int width, int16_t *scratch)
{
    int16_t *down = scratch + 2;
    for (int x = -2; x < width + 3; x++) {
        const uint8_t *p = full + x;
        down[x] = (int16_t)six_taps(p[-2 * stride], p[-stride], p[0], p[stride], p[2 * stride], p[3 * stride]);
    }
    for (int x = 0; x < width; x++) {
        uint8_t *p = full + x;
        const int16_t *d = down + x;
        p[plane_size] = clip((six_taps(p[-2], p[-1], p[0], p[1], p[2], p[3]) + 16) >> 5);
        p[2 * plane_size] = clip((d[0] + 16) >> 5);
        p[3 * plane_size] = clip((six_taps(d[-2], d[-1], d[0], d[1], d[2], d[3]) + 512) >> 10);
    }
}

static void predict_chroma(uint8_t *chroma, const uint8_t *from, ptrdiff_t stride, int x, int y, int weight)
{
    for (int row = 0; row < 8; row++, from += stride, chroma += 16)
        for (int i = 0; i < 16; i++) {
            const int upper = (8 - x) * from[i] + x * from[i + 2];
            const int lower = (8 - x) * from[stride + i] + x * from[stride + i + 2];
            const int value = ((8 - y) * upper + y * lower + 32) >> 6;
            chroma[i] = (uint8_t)(weight < 64 ? (weight * value + (64 - weight) * chroma[i] + 32) >> 6 : value);
        }
}

void gf_h264_interpolate_init(gf_h264_dsp *dsp)
{
    dsp->interpolate = interpolate;
    dsp->predict_chroma = predict_chroma;
}
