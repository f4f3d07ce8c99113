/* The kernel of the motion-compensated deinterlacer.
 *
 * The fields before and after are moved by whole rows of a field, so the motion leaves their rows up to one row of the
 * frame off the missing one: one field above it, and the other as far below. That offset is the phase. At phase 0 they
 * hold the missing row itself; at the last they repeat the kept field and add nothing. */
#ifndef GF_FIELDS_BLEND_H
#define GF_FIELDS_BLEND_H

#include "filter/kernels.h"

enum { GF_PHASES = 7, GF_BLEND_TERMS = 8 };

/* A tile is two macroblocks side by side. */
enum { GF_TILE_WIDTH = 32, GF_MISSING_ROWS = 8, GF_KEPT_ROWS = GF_MISSING_ROWS + 5 };

/* The other fields, moved to one tile. Each array starts with the rows around the first missing one. */
typedef struct {
    /* -4 to 4, of the field whose rows lie above their places, and of the other. */
    _Alignas(32) uint8_t upper[GF_MISSING_ROWS + 4][GF_TILE_WIDTH];
    uint8_t lower[GF_MISSING_ROWS + 4][GF_TILE_WIDTH];
    uint8_t twin[GF_MISSING_ROWS + 1][GF_TILE_WIDTH]; /* -1 and 1, of the field that has the kept one's rows */
    uint8_t phases[2];                                /* of each macroblock */
} gf_tile;

/* In 64ths, by phase, term and class. The terms are means: of the kept rows at 1, 3 and 5 from the missing one, and
 * then of each upper row with the lower one opposite. The classes are those of filter/kernels.h. The weights
 * of one phase and class add up to 64. */
extern const int8_t gf_blend_weights[GF_PHASES][GF_BLEND_TERMS][GF_MOTION_CLASSES];

/* Writes a tile's missing rows, from column `x` of `to`, which lie `stride` apart. `kept` starts with rows -5 to 5. */
typedef void gf_blend_kernel(uint8_t *to, ptrdiff_t stride, const uint8_t *const kept[GF_KEPT_ROWS], int x,
                             const gf_tile *tile);
gf_blend_kernel gf_blend_tile, gf_blend_tile_avx2, gf_blend_tile_neon;

#endif
