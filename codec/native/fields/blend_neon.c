#include "fields/blend.h"
#include "filter/classes_neon.h"

/* The half of the tile from its column `at` on. */
GF_INLINE void blend_half(uint8_t *to, ptrdiff_t stride, const uint8_t *const *rows, int x, const gf_tile *tile, int at)
{
    for (int y = 0; y < GF_MISSING_ROWS; y++) {
        uint8x16_t kept[6], upper[5], lower[5], terms[GF_BLEND_TERMS];
        for (int row = 0; row < 6; row++)
            kept[row] = vld1q_u8(rows[y + row] + x + at);
        for (int row = 0; row < 5; row++) {
            upper[row] = vld1q_u8(tile->upper[y + row] + at);
            lower[row] = vld1q_u8(tile->lower[y + row] + at);
        }
        for (int term = 0; term < 3; term++)
            terms[term] = vrhaddq_u8(kept[2 - term], kept[3 + term]);
        for (int row = 0; row < 5; row++)
            terms[3 + row] = vrhaddq_u8(upper[row], lower[4 - row]);
        uint16x8_t motion = vshlq_n_u16(distances(upper[2], lower[2]), 1);
        for (int side = 0; side < 2; side++) {
            motion = gf_add_distances(motion, upper[1 + 2 * side], lower[1 + 2 * side]);
            motion = gf_add_distances(motion, vld1q_u8(tile->twin[y + side] + at), kept[2 + side]);
        }
        const uint16x8_t detail =
            gf_add_distances(distances(kept[2], kept[3]), terms[5], vrhaddq_u8(terms[4], terms[6]));
        const uint8x16_t classes = classes_of(vshr_n_u32(by_group(motion), 2), by_group(detail));
        vst1q_u8(to + y * stride + x + at,
                 weighted_sum(terms, gf_blend_weights[tile->phases[at / 16]], GF_BLEND_TERMS, classes));
    }
}

void gf_blend_tile_neon(uint8_t *to, ptrdiff_t stride, const uint8_t *const kept[GF_KEPT_ROWS], int x,
                        const gf_tile *tile)
{
    for (int at = 0; at < GF_TILE_WIDTH; at += 16)
        blend_half(to, stride, kept, x, tile, at);
}
