/* Compiled once for each instruction set, which first defines `lanes` (LANES floats) and the functions on them. Every
 * operation is one that IEEE 754 rounds exactly, so all give the same bytes. */
#include <string.h>

#include "colour/kernels.h"

typedef struct {
    lanes y, cb, cr;
} ycbcr;

/* The entry nearest to `at`, where the table spans 0 to 1. */
GF_INLINE lanes nearest(const float *table, lanes at)
{
    return look_up(table, lesser(greater(at, all(0)), all(1)) * (float)(GF_TONE_STEPS - 1) + 0.5f);
}

GF_INLINE lanes weighed(const float weights[3], const lanes rgb[3])
{
    return rgb[0] * weights[0] + rgb[1] * weights[1] + rgb[2] * weights[2];
}

/* From samples of 16 bits to those of the output, not yet rounded. */
GF_INLINE ycbcr mapped(const gf_tone_map *map, ycbcr in)
{
    static const float BT709[3] = {0.2126f, 0.7152f, 0.0722f};
    const gf_hdr_format *format = &map->format;
    const float kr = format->red_share, kb = format->blue_share, kg = 1 - kr - kb;
    const lanes y = (in.y - map->black) * map->luma_gain;
    const lanes red = (in.cr - 32768.0f) * (2 * (1 - kr) * map->chroma_gain);
    const lanes blue = (in.cb - 32768.0f) * (2 * (1 - kb) * map->chroma_gain);
    const lanes green = red * (-kr / kg) - blue * (kb / kg);
    const lanes wide[3] = {nearest(map->light, y + red), nearest(map->light, y + green), nearest(map->light, y + blue)};
    lanes rgb[3];
    for (int i = 0; i < 3; i++)
        rgb[i] = weighed(format->to_bt709[i], wide);

    /* A colour outside BT.709 is mixed with the grey of its luminance until it is inside. */
    const lanes grey = greater(weighed(BT709, rgb), all(1e-9f));
    const lanes kept = grey / (grey - lesser(lesser(rgb[0], rgb[1]), lesser(rgb[2], all(0))));
    const lanes to_display = format->hlg ? nearest(map->hlg_gain, root(grey)) : all(1);
    for (int i = 0; i < 3; i++)
        rgb[i] = greater(grey + (rgb[i] - grey) * kept, all(0)) * to_display;

    /* All three are scaled as the curve scales the brightest, which keeps the hue. */
    const lanes brightest = greater(greater(rgb[0], rgb[1]), greater(rgb[2], all(GF_TONE_KNEE)));
    const lanes excess = brightest - GF_TONE_KNEE;
    const lanes gain =
        (lesser(excess / (excess * map->shoulder + 1.0f), all(1 - GF_TONE_KNEE)) + GF_TONE_KNEE) / brightest;
    for (int i = 0; i < 3; i++)
        rgb[i] = nearest(map->signal, root(rgb[i] * gain));

    const lanes luma = weighed(BT709, rgb);
    return (ycbcr){luma * 219.0f + 16.0f, (rgb[2] - luma) * (112 / (1 - BT709[2])) + 128.0f,
                   (rgb[0] - luma) * (112 / (1 - BT709[0])) + 128.0f};
}

/* Copies `count` samples, raised to 16 bits, and repeats the last once. */
GF_INLINE void raise_row(uint16_t *restrict to, const uint8_t *restrict from, int count, int depth)
{
    const uint16_t to_top = (uint16_t)(1 << (16 - depth));
    for (ptrdiff_t x = 0; x < count; x++) {
        uint16_t sample;
        memcpy(&sample, from + 2 * x, sizeof sample);
        to[x] = (uint16_t)(sample * to_top);
    }
    to[count] = to[count - 1];
}

/* Each luma follows the curve of greys, and is then moved by as much as colour moves the mean of its 2x2 samples. */
GF_INLINE void write_luma(const gf_tone_map *map, uint8_t *restrict to, const uint16_t *restrict from,
                          const int16_t *restrict moves, int width)
{
    int16_t greys[2 * GF_TONE_RUN];
    for (int x = 0; x < width; x++)
        greys[x] = map->greys[from[x] >> (16 - GF_TONE_BITS)];
    for (int x = 0; x < width; x++) {
        const int16_t luma = (int16_t)(greys[x] + moves[x] + (1 << (GF_TONE_FRACTION - 1))) >> GF_TONE_FRACTION;
        to[x] = (uint8_t)(luma < 16 ? 16 : luma > 235 ? 235 : luma);
    }
}

void KERNEL(const gf_tone_map *map, const gf_tone_run *run)
{
    const int count = (run->width + 1) / 2;
    uint16_t rows[3][2][2 * GF_TONE_RUN + 16];
    for (int plane = 0; plane < 3; plane++)
        for (int i = 0; i < 2; i++)
            raise_row(rows[plane][i], run->from[plane][i], plane ? count : run->width, map->format.depth);

    int32_t means[GF_TONE_RUN];
    float y[GF_TONE_RUN + LANES], cb[GF_TONE_RUN + LANES], cr[GF_TONE_RUN + LANES];
    for (ptrdiff_t x = 0; x < count; x++) {
        means[x] = (rows[0][0][2 * x] + rows[0][0][2 * x + 1] + rows[0][1][2 * x] + rows[0][1][2 * x + 1]) >>
                   (18 - GF_TONE_BITS);
        y[x] = (float)(means[x] << (16 - GF_TONE_BITS));
        cb[x] = (float)(rows[1][0][x] + rows[1][1][x]) / 2;
        cr[x] = (float)(rows[2][0][x] + rows[2][1][x]) / 2;
    }
    for (int x = count; x < count + LANES; x++)
        y[x] = cb[x] = cr[x] = 0;
    for (int x = 0; x < count; x += LANES) {
        const ycbcr out = mapped(map, (ycbcr){load(y + x), load(cb + x), load(cr + x)});
        store(y + x, out.y * (float)(1 << GF_TONE_FRACTION) + 0.5f);
        store(cb + x, out.cb + 0.5f);
        store(cr + x, out.cr + 0.5f);
    }

    uint8_t *restrict to_cb = run->cb, *restrict to_cr = run->cr;
    for (int x = 0; x < count; x++) {
        to_cb[x] = (uint8_t)(int)cb[x];
        to_cr[x] = (uint8_t)(int)cr[x];
    }
    int16_t moves[2 * GF_TONE_RUN];
    for (ptrdiff_t x = 0; x < count; x++)
        moves[2 * x] = moves[2 * x + 1] = (int16_t)((int)y[x] - map->greys[means[x]]);
    for (int i = 0; i < 2; i++)
        write_luma(map, run->luma[i], rows[0][i], moves, run->width);
}
