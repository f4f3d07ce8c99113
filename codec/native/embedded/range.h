/* A binary range coder that can stop at any byte, and the adaptive model that feeds it. One function both encodes and
 * decodes, so the syntax is written once: the decoder ignores the `bit` that it is given. */
#ifndef GF_EMBEDDED_RANGE_H
#define GF_EMBEDDED_RANGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

typedef struct {
    uint8_t *out; /* NULL when decoding */
    const uint8_t *in;
    size_t used, size; /* `used` is what a decoder has read by now, four bytes ahead of the encoder's writing */
    uint32_t range, value;
    bool spent; /* latched once a bit needs a byte past `size`; that bit and all later ones are 0 and mean nothing */
} gf_ezd_range;

GF_INLINE gf_ezd_range gf_ezd_range_start(uint8_t *out, const uint8_t *in, size_t size)
{
    gf_ezd_range coder = {.out = out, .in = in, .used = 4, .size = size, .range = UINT32_MAX, .spent = size < 4};
    for (int i = 0; i < 4 && !out && !coder.spent; i++)
        coder.value = coder.value << 8 | in[i];
    return coder;
}

/* Ends encoding, and returns the size. */
GF_INLINE size_t gf_ezd_range_finish(gf_ezd_range *coder)
{
    if (coder->size < 4)
        return 0;
    for (int i = 0; i < 4; i++)
        coder->out[coder->used - 4 + i] = (uint8_t)(coder->value >> (24 - 8 * i));
    return coder->used;
}

/* `one` is the chance of a 1, in 65536ths. */
GF_INLINE bool gf_ezd_code(gf_ezd_range *coder, bool bit, uint32_t one)
{
    while (coder->range < 1u << 24 && !coder->spent) {
        if (coder->used == coder->size) {
            coder->spent = true;
            break;
        }
        if (coder->out)
            coder->out[coder->used - 4] = (uint8_t)(coder->value >> 24);
        coder->value = coder->value << 8 | (coder->out ? 0 : coder->in[coder->used]);
        coder->range <<= 8;
        coder->used++;
    }
    if (GF_UNLIKELY(coder->spent))
        return false;
    const uint32_t split = (coder->range >> 16) * one;
    if (coder->out) {
        const uint32_t before = coder->value;
        coder->value += bit ? 0 : split;
        if (GF_UNLIKELY(coder->value < before))
            for (size_t at = coder->used - 4; at-- && !++coder->out[at];) {
            }
    } else {
        bit = coder->value < split;
        coder->value -= bit ? 0 : split;
    }
    coder->range = bit ? split : coder->range - split;
    return bit;
}

/* The log-odds of a 1, in 4096ths, are a sum of weights, one for each thing known about the bit. A picture cannot
 * inherit statistics from one that may be cut, and a sum learns from far fewer bits than a table of joint contexts. */
typedef uint32_t gf_ezd_weight; /* signed, but it must be free to wrap */

enum { GF_EZD_UNIT = 4096, GF_EZD_EVEN = 32768 };

GF_INLINE bool gf_ezd_code_modelled(gf_ezd_range *coder, bool bit, gf_ezd_weight *const weights[], int count, int shift)
{
    /* 65536 / (1 + e^-x), for x from -8 to 8 in halves. */
    static const uint16_t logistic[33] = {22,    36,    60,    98,    162,   267,   439,   720,   1179,  1921,  3108,
                                          4971,  7812,  11955, 17625, 24743, 32768, 40793, 47911, 53581, 57724, 60565,
                                          62428, 63615, 64357, 64816, 65097, 65269, 65374, 65438, 65476, 65500, 65514};
    gf_ezd_weight sum = 8 * GF_EZD_UNIT;
    for (int i = 0; i < count; i++)
        sum += *weights[i];
    const int at = gf_clamp((int32_t)sum, 0, 16 * GF_EZD_UNIT - 1), low = logistic[at >> 11];
    const int one = low + ((logistic[(at >> 11) + 1] - low) * (at & 2047) >> 11);
    bit = gf_ezd_code(coder, bit, (uint32_t)one);
    const int change = ((bit << 16) - one + (1 << shift >> 1)) >> shift;
    for (int i = 0; i < count; i++)
        *weights[i] += (gf_ezd_weight)change;
    return bit;
}

#endif
