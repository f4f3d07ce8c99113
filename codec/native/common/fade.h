/* A change of brightness between two pictures, as in a fade, a flash or a camera's exposure. */
#ifndef GF_COMMON_FADE_H
#define GF_COMMON_FADE_H

#include <stdbool.h>
#include <stdint.h>

#include "common/api.h"

enum { GF_FADE_BITS = 6, GF_FADE_ONE = 1 << GF_FADE_BITS };

/* A luma sample is multiplied by 1 + gain / GF_FADE_ONE, and then moved by `offset`. Zeros change nothing. */
typedef struct {
    int gain, offset;
    bool colours; /* chroma has that gain too, about grey */
} gf_fade;

GF_INLINE bool gf_fades(gf_fade fade) { return fade.gain | fade.offset; }

GF_INLINE gf_fade gf_chroma_fade(gf_fade fade)
{
    return (gf_fade){.gain = fade.gain, .offset = -128 * fade.gain / GF_FADE_ONE};
}

/* Exactly as H.264 weighs a prediction (8.4.2.3.2). */
void gf_apply_fade(uint8_t *samples, int count, gf_fade fade);
/* About the reverse, for a fade that leaves at least an eighth. */
void gf_undo_fade(uint8_t *samples, int count, gf_fade fade);

#endif
