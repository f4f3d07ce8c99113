#include "common/fade.h"

#include "common/sample.h"

/* Both stay within 16 bits, of which the compiler makes short vector code. */
void gf_apply_fade(uint8_t *samples, int count, gf_fade fade)
{
    const int16_t scale = (int16_t)(GF_FADE_ONE + fade.gain), offset = (int16_t)fade.offset;
    for (int i = 0; i < count; i++)
        samples[i] =
            gf_saturated((int16_t)(((int16_t)(samples[i] * scale + GF_FADE_ONE / 2) >> GF_FADE_BITS) + offset));
}

void gf_undo_fade(uint8_t *samples, int count, gf_fade fade)
{
    const int16_t scale = (int16_t)(2048 * GF_FADE_ONE / (GF_FADE_ONE + fade.gain)), offset = (int16_t)fade.offset;
    for (int i = 0; i < count; i++) {
        const int16_t doubled = (int16_t)((int16_t)((samples[i] - offset) * 64) * scale >> 16);
        samples[i] = gf_saturated((int16_t)((int16_t)(doubled + 1) >> 1));
    }
}
