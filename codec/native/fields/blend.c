#include "fields/blend.h"

#include "filter/classes.h"

/* The terms of the eight samples from `x` on. Returns their class. */
GF_INLINE int terms_at(uint8_t terms[GF_BLEND_TERMS][8], const gf_blend_rows *r, int x)
{
    uint8_t around[8];
    for (int i = 0, at = x; i < 8; i++, at++) {
        for (int term = 0; term < 3; term++)
            terms[term][i] = gf_mean(r->kept[2 - term][at], r->kept[3 + term][at]);
        for (int row = 0; row < 5; row++)
            terms[3 + row][i] = gf_mean(r->upper[row][at], r->lower[4 - row][at]);
        around[i] = gf_mean(terms[4][i], terms[6][i]);
    }
    const int aged = gf_distance(r->twin[0] + x, r->kept[2] + x) + gf_distance(r->twin[1] + x, r->kept[3] + x);
    const int apart = gf_distance(r->upper[1] + x, r->lower[1] + x) +
                      2 * gf_distance(r->upper[2] + x, r->lower[2] + x) + gf_distance(r->upper[3] + x, r->lower[3] + x);
    const int detail = gf_distance(r->kept[2] + x, r->kept[3] + x) + gf_distance(terms[5], around);
    return gf_motion_class((apart + aged) / 4, detail);
}

void gf_blend_row(uint8_t *to, const gf_blend_rows *rows, int samples)
{
    for (int x = 0; x < samples; x += 8) {
        uint8_t terms[GF_BLEND_TERMS][8];
        const int class = terms_at(terms, rows, x), phase = rows->phases[x / 16];
        for (int i = 0; i < 8; i++) {
            int sum = GF_FIELD_ROUNDING;
            for (int term = 0; term < GF_BLEND_TERMS; term++)
                sum += gf_blend_weights[phase][term][class] * terms[term][i];
            to[x + i] = (uint8_t)gf_clamp(sum >> 6, 0, 255);
        }
    }
}
