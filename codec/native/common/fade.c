#include "common/fade.h"

void gf_apply_fade(uint8_t *samples, int count, gf_fade fade)
{
    const int scale = GF_FADE_ONE + fade.gain;
    for (int i = 0; i < count; i++)
        samples[i] = (uint8_t)gf_clamp(((samples[i] * scale + GF_FADE_ONE / 2) >> GF_FADE_BITS) + fade.offset, 0, 255);
}

void gf_undo_fade(uint8_t *samples, int count, gf_fade fade)
{
    const int scale = 1024 * GF_FADE_ONE / (GF_FADE_ONE + fade.gain);
    for (int i = 0; i < count; i++)
        samples[i] = (uint8_t)gf_clamp(((samples[i] - fade.offset) * scale + 512) >> 10, 0, 255);
}
