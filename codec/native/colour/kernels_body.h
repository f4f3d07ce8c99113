/* Compiled once for each instruction set, which first defines `lanes` (LANES floats) and the functions on them. Every
 * operation is one that IEEE 754 rounds exactly, so all give the same bytes. */
#include <string.h>

#include "colour/kernels.h"

/* Each step below is a short loop over a whole run, which lets the processor overlap its turns. */
typedef float channel[GF_TONE_RUN];
typedef int32_t entries[GF_TONE_RUN];

static const float BT709[3] = {0.2126f, 0.7152f, 0.0722f};

/* Notes the entry nearest to `at`, where a table spans 0 to 1. */
GF_INLINE void find_entry(int32_t *to, lanes at)
{
    store_whole(to, lesser(greater(at, all(0)), all(1)) * (float)(GF_TONE_STEPS - 1) + 0.5f);
}

GF_INLINE void look_up(float *restrict to, const float *restrict table, const int32_t *restrict at, int count)
{
    for (int x = 0; x < count; x++)
        to[x] = table[at[x]];
}

GF_INLINE lanes weighed(const float weights[3], channel rgb[3], int x)
{
    return load(rgb[0] + x) * weights[0] + load(rgb[1] + x) * weights[1] + load(rgb[2] + x) * weights[2];
}

/* From Y, Cb and Cr of 16 bits to linear red, green and blue. */
GF_INLINE void to_light(const gf_tone_map *map, channel c[3], int count)
{
    const float kr = map->format.red_share, kb = map->format.blue_share, kg = 1 - kr - kb;
    const float black = map->black, luma_gain = map->luma_gain, chroma_gain = map->chroma_gain;
    entries at[3];
    for (int x = 0; x < count; x += LANES) {
        const lanes y = (load(c[0] + x) - black) * luma_gain;
        const lanes blue = (load(c[1] + x) - 32768.0f) * (2 * (1 - kb) * chroma_gain);
        const lanes red = (load(c[2] + x) - 32768.0f) * (2 * (1 - kr) * chroma_gain);
        find_entry(at[0] + x, y + red);
        find_entry(at[1] + x, y - red * (kr / kg) - blue * (kb / kg));
        find_entry(at[2] + x, y + blue);
    }
    for (int i = 0; i < 3; i++)
        look_up(c[i], map->light, at[i], count);
}

/* A colour outside BT.709 is mixed with the grey of its luminance until it is inside. */
GF_INLINE void to_bt709(const gf_tone_map *map, channel c[3], int count)
{
    channel rgb[3];
    for (int x = 0; x < count; x += LANES)
        for (int i = 0; i < 3; i++)
            store(rgb[i] + x, weighed(map->format.to_bt709[i], c, x));
    for (int x = 0; x < count; x += LANES) {
        const lanes grey = greater(weighed(BT709, rgb, x), all(1e-9f));
        const lanes least = lesser(lesser(load(rgb[0] + x), load(rgb[1] + x)), lesser(load(rgb[2] + x), all(0)));
        const lanes kept = grey / (grey - least);
        for (int i = 0; i < 3; i++)
            store(c[i] + x, greater(grey + (load(rgb[i] + x) - grey) * kept, all(0)));
    }
}

GF_INLINE void from_scene_to_display(const gf_tone_map *map, channel c[3], int count)
{
    entries at;
    channel gains;
    for (int x = 0; x < count; x += LANES)
        find_entry(at + x, root(weighed(BT709, c, x)));
    look_up(gains, map->hlg_gain, at, count);
    for (int x = 0; x < count; x += LANES)
        for (int i = 0; i < 3; i++)
            store(c[i] + x, load(c[i] + x) * load(gains + x));
}

/* All three are scaled as the curve scales the brightest, which keeps the hue. */
GF_INLINE void to_signal(const gf_tone_map *map, channel c[3], int count)
{
    const float shoulder = map->shoulder;
    channel gains;
    for (int x = 0; x < count; x += LANES) {
        const lanes most = greater(greater(load(c[0] + x), load(c[1] + x)), greater(load(c[2] + x), all(GF_TONE_KNEE)));
        const lanes excess = most - GF_TONE_KNEE;
        const lanes pressed = lesser(excess / (excess * shoulder + 1.0f), all(1 - GF_TONE_KNEE));
        store(gains + x, (pressed + GF_TONE_KNEE) / most);
    }
    for (int i = 0; i < 3; i++) {
        entries at;
        for (int x = 0; x < count; x += LANES)
            find_entry(at + x, root(load(c[i] + x) * load(gains + x)));
        look_up(c[i], map->signal, at, count);
    }
}

/* From Y, Cb and Cr of 16 bits in `c`, which is spoilt, to the output's. Its luma keeps GF_TONE_FRACTION more bits.
 * LANES divides `count`. */
GF_INLINE void map_colours(const gf_tone_map *map, entries out[3], channel c[3], int count)
{
    to_light(map, c, count);
    to_bt709(map, c, count);
    if (map->format.hlg)
        from_scene_to_display(map, c, count);
    to_signal(map, c, count);
    for (int x = 0; x < count; x += LANES) {
        const lanes luma = weighed(BT709, c, x);
        store_whole(out[0] + x, (luma * 219.0f + 16.0f) * (float)(1 << GF_TONE_FRACTION) + 0.5f);
        store_whole(out[1] + x, (load(c[2] + x) - luma) * (112 / (1 - BT709[2])) + 128.5f);
        store_whole(out[2] + x, (load(c[0] + x) - luma) * (112 / (1 - BT709[0])) + 128.5f);
    }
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
    if (count < 1)
        return;
    uint16_t rows[3][2][2 * GF_TONE_RUN + 16];
    for (int plane = 0; plane < 3; plane++)
        for (int i = 0; i < 2; i++)
            raise_row(rows[plane][i], run->from[plane][i], plane ? count : run->width, map->format.depth);

    entries means, out[3];
    channel colours[3];
    for (ptrdiff_t x = 0; x < count; x++) {
        means[x] = (rows[0][0][2 * x] + rows[0][0][2 * x + 1] + rows[0][1][2 * x] + rows[0][1][2 * x + 1]) >>
                   (18 - GF_TONE_BITS);
        colours[0][x] = (float)(means[x] << (16 - GF_TONE_BITS));
        colours[1][x] = (float)(rows[1][0][x] + rows[1][1][x]) / 2;
        colours[2][x] = (float)(rows[2][0][x] + rows[2][1][x]) / 2;
    }
    const int padded = (count + LANES - 1) / LANES * LANES;
    for (int x = count; x < padded; x++)
        colours[0][x] = colours[1][x] = colours[2][x] = 0;
    map_colours(map, out, colours, padded);

    uint8_t *restrict cb = run->cb, *restrict cr = run->cr;
    for (int x = 0; x < count; x++) {
        cb[x] = (uint8_t)out[1][x];
        cr[x] = (uint8_t)out[2][x];
    }
    int16_t moves[2 * GF_TONE_RUN];
    for (ptrdiff_t x = 0; x < count; x++)
        moves[2 * x] = moves[2 * x + 1] = (int16_t)(out[0][x] - map->greys[means[x]]);
    for (int i = 0; i < 2; i++)
        write_luma(map, run->luma[i], rows[0][i], moves, run->width);
}
