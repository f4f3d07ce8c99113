/* Finds fades. The mean and the spread of two pictures' luma propose one, and a sample of macroblocks must bear it out,
 * since what moves into view changes both as well. */
#include <math.h>
#include <string.h>

#include "reuse/window.h"

enum {
    SAMPLED_LINES = 9, /* one in this many, so that both fields count */
    SAMPLED_MBS = 7,   /* one in this many */
    KEPT_PERCENT = 97, /* of their error, the most that a fade may leave */
    LEAST_GAIN = 8 - GF_FADE_ONE,
    GREATEST_GAIN = 127 - GF_FADE_ONE, /* H.264's weights and offsets end at 127 */
};

static gf_brightness brightness_of(gf_entry *entry)
{
    if (entry->brightness.mean >= 0)
        return entry->brightness;
    const gf_picture *picture = entry->picture;
    uint64_t sum = 0, squares = 0, count = 0;
    for (int y = 0; y < picture->height; y += SAMPLED_LINES, count += (uint64_t)picture->width) {
        const uint8_t *row = picture->luma + y * picture->stride;
        int row_sum = 0, row_squares = 0;
        for (int x = 0; x < picture->width; x++) {
            row_sum += row[x];
            row_squares += row[x] * row[x];
        }
        sum += (uint64_t)row_sum;
        squares += (uint64_t)row_squares;
    }
    return entry->brightness = (gf_brightness){(double)sum / (double)count,
                                               sqrt((double)(squares * count - sum * sum)) / (double)count};
}

static int sad_of(uint8_t block[8][16], const uint8_t *area, ptrdiff_t stride)
{
    int sum = 0;
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 16; x++)
            sum += abs(block[y][x] - area[y * stride + x]);
    return sum;
}

/* Whether a fade of one plane makes a sample of its macroblocks, or of their upper halves in luma, more alike. */
static bool helps(const gf_window *window, const gf_entry *entry, const gf_picture *reference, gf_fade fade, int chroma)
{
    const ptrdiff_t stride = reference->stride;
    int64_t plain = 0, faded = 0;
    for (int i = 0; i < window->mb_width * window->mb_height; i += SAMPLED_MBS) {
        const int x = 16 * (i % window->mb_width), y = 16 * (i / window->mb_width);
        const gf_mv mv = entry->hints[i].mv[0];
        const int from_x = gf_clamp(x + mv.x / 4, 0, 16 * (window->mb_width - 1)) & ~chroma;
        const int from_y = gf_clamp(y + mv.y / 4, 0, 16 * (window->mb_height - 1));
        const uint8_t *own = (chroma ? entry->picture->chroma : entry->picture->luma) + (y >> chroma) * stride + x;
        const uint8_t *from = (chroma ? reference->chroma : reference->luma) + (from_y >> chroma) * stride + from_x;
        uint8_t prediction[8][16];
        for (int row = 0; row < 8; row++)
            memcpy(prediction[row], from + row * stride, 16);
        plain += sad_of(prediction, own, stride);
        gf_apply_fade((uint8_t *)prediction, sizeof prediction, fade);
        faded += sad_of(prediction, own, stride);
    }
    return 100 * faded < KEPT_PERCENT * plain;
}

gf_fade gf_find_fade(gf_window *window, int position)
{
    gf_entry *entry = gf_entry_at(window, position), *past = gf_entry_at(window, entry->refs[0]);
    const gf_picture *reference = past->picture;
    const gf_brightness now = brightness_of(entry), before = brightness_of(past);
    const double scale = GF_FADE_ONE * (now.spread + 1) / (before.spread + 1);
    const int gain = gf_clamp((int)(scale + 0.5) - GF_FADE_ONE, LEAST_GAIN, GREATEST_GAIN);
    const double offset = now.mean - before.mean * (GF_FADE_ONE + gain) / GF_FADE_ONE;
    gf_fade fade = {.gain = gain, .offset = gf_clamp((int)floor(offset + 0.5), -128, 127)};
    if (!gf_fades(fade) || !helps(window, entry, reference, fade, 0))
        return (gf_fade){0};
    fade.colours = helps(window, entry, reference, gf_chroma_fade(fade), 1);
    return fade;
}
