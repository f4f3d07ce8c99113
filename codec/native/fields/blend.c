#include "fields/blend.h"

#include "filter/classes.h"

/* The rows around eight missing samples. */
typedef struct {
    const uint8_t *kept[6], *upper[5], *lower[5], *twin[2];
} group;

static void blend_group(uint8_t *to, const group *g, int phase)
{
    uint8_t terms[GF_BLEND_TERMS][8], around[8];
    for (int i = 0; i < 8; i++) {
        for (int term = 0; term < 3; term++)
            terms[term][i] = gf_mean(g->kept[2 - term][i], g->kept[3 + term][i]);
        for (int row = 0; row < 5; row++)
            terms[3 + row][i] = gf_mean(g->upper[row][i], g->lower[4 - row][i]);
        around[i] = gf_mean(terms[4][i], terms[6][i]);
    }
    const int aged = gf_distance(g->twin[0], g->kept[2]) + gf_distance(g->twin[1], g->kept[3]);
    const int apart = gf_distance(g->upper[1], g->lower[1]) + 2 * gf_distance(g->upper[2], g->lower[2]) +
                      gf_distance(g->upper[3], g->lower[3]);
    const int detail = gf_distance(g->kept[2], g->kept[3]) + gf_distance(terms[5], around);
    const int class = gf_motion_class((apart + aged) / 4, detail);
    for (int i = 0; i < 8; i++) {
        int sum = GF_FIELD_ROUNDING;
        for (int term = 0; term < GF_BLEND_TERMS; term++)
            sum += gf_blend_weights[phase][term][class] * terms[term][i];
        to[i] = (uint8_t)gf_clamp(sum >> 6, 0, 255);
    }
}

void gf_blend_tile(uint8_t *to, ptrdiff_t stride, const uint8_t *const kept[GF_KEPT_ROWS], int x, const gf_tile *tile)
{
    for (int y = 0; y < GF_MISSING_ROWS; y++)
        for (int at = 0; at < GF_TILE_WIDTH; at += 8) {
            group g = {.twin = {tile->twin[y] + at, tile->twin[y + 1] + at}};
            for (int row = 0; row < 6; row++)
                g.kept[row] = kept[y + row] + x + at;
            for (int row = 0; row < 5; row++) {
                g.upper[row] = tile->upper[y + row] + at;
                g.lower[row] = tile->lower[y + row] + at;
            }
            blend_group(to + y * stride + x + at, &g, tile->phases[at / 16]);
        }
}
