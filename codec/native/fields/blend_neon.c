#include "fields/blend.h"
#include "filter/classes_neon.h"

void gf_blend_row_neon(uint8_t *to, const gf_blend_rows *rows, int samples)
{
    const gf_blend_rows r = *rows;
    for (int x = 0; x < samples; x += 16) {
        uint8x16_t kept[6], upper[5], lower[5], terms[GF_BLEND_TERMS];
        for (int row = 0; row < 6; row++)
            kept[row] = vld1q_u8(r.kept[row] + x);
        for (int row = 0; row < 5; row++) {
            upper[row] = vld1q_u8(r.upper[row] + x);
            lower[row] = vld1q_u8(r.lower[row] + x);
        }
        for (int term = 0; term < 3; term++)
            terms[term] = vrhaddq_u8(kept[2 - term], kept[3 + term]);
        for (int row = 0; row < 5; row++)
            terms[3 + row] = vrhaddq_u8(upper[row], lower[4 - row]);
        uint16x8_t motion = vshlq_n_u16(distances(upper[2], lower[2]), 1);
        for (int side = 0; side < 2; side++) {
            motion = gf_add_distances(motion, upper[1 + 2 * side], lower[1 + 2 * side]);
            motion = gf_add_distances(motion, vld1q_u8(r.twin[side] + x), kept[2 + side]);
        }
        const uint16x8_t detail =
            gf_add_distances(distances(kept[2], kept[3]), terms[5], vrhaddq_u8(terms[4], terms[6]));
        const uint8x16_t classes = classes_of(vshr_n_u32(by_group(motion), 2), by_group(detail));
        vst1q_u8(to + x, weighted_sum(terms, gf_blend_weights[r.phases[x / 16]], GF_BLEND_TERMS, classes));
    }
}
