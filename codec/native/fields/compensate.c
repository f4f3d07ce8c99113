/* The three other fields are moved into a tile at a time, from which the kernel blends. */
#include "fields/compensate.h"

#include <stdlib.h>
#include <string.h>

#include "fields/blend.h"
#include "filter/plane.h"

GF_INLINE void average(uint8_t *restrict to, const uint8_t *a, const uint8_t *b)
{
#pragma GCC unroll 1
    for (int i = 0; i < 16; i++)
        to[i] = (uint8_t)((a[i] + b[i] + 1) >> 1);
}

/* Copies `count` rows of one field, 16 samples wide, from half sample `x` and from the field's row `y` of the frame,
 * or from halfway to its next. What lies outside the picture is taken from inside. */
GF_INLINE void fetch(uint8_t *restrict to, const gf_plane *from, int x, int y, bool halfway, int count)
{
    x = gf_clamp(x, 0, 2 * (from->coded_bytes - 16));
    const ptrdiff_t stride = from->stride, left = x >> 1, right = (x + 1) >> 1;
    if (y < 0 || y + 2 * count >= from->height) {
        for (int row = 0; row < count; row++, y += 2, to += GF_TILE_WIDTH)
            average(to, gf_field_row(from, y) + left, gf_field_row(from, y + 2 * halfway) + right);
        return;
    }
    const uint8_t *a = from->samples + y * stride + left, *b = from->samples + (y + 2 * halfway) * stride + right;
#pragma GCC unroll 12
    for (ptrdiff_t row = 0, at = 0; row < count; row++, at += 2 * stride)
        average(to + row * GF_TILE_WIDTH, a + at, b + at);
}

GF_INLINE int rounded(int value, int divisor) { return (value + (value < 0 ? -divisor : divisor) / 2) / divisor; }

typedef struct {
    gf_plane before, after, twin;
    int twin_side; /* 1 if it comes after the kept field, or -1 */
} moving_fields;

/* For the macroblock at column `x` whose first missing row is `y`. */
GF_INLINE void fill_half(gf_tile *tile, const moving_fields *f, gf_track track, int x, int y)
{
    /* From one field to the next, a track is in sixteenths of a sample and eighths of the frame's rows. */
    const int at = x % GF_TILE_WIDTH, across = rounded(track.x, 8), down = 2 * rounded(track.y, 16);
    const int offset = track.y - 8 * down;
    tile->phases[at / 16] = (uint8_t)rounded(abs(offset) * (GF_PHASES - 1), 8);
    uint8_t *upper = (uint8_t *)tile->upper + at, *lower = (uint8_t *)tile->lower + at;
    fetch(offset > 0 ? lower : upper, &f->before, 2 * x - across, y - 4 - down, false, GF_MISSING_ROWS + 4);
    fetch(offset > 0 ? upper : lower, &f->after, 2 * x + across, y - 4 + down, false, GF_MISSING_ROWS + 4);
    const int twin_down = rounded(f->twin_side * track.y, 4);
    fetch((uint8_t *)tile->twin + at, &f->twin, 2 * x + rounded(f->twin_side * track.x, 4), y - 1 + (twin_down & ~1),
          twin_down & 1, GF_MISSING_ROWS + 1);
}

void gf_compensate(const gf_picture *to, const gf_field_neighbours *fields, const gf_track *tracks, unsigned cpu_flags)
{
    gf_blend_kernel *blend = gf_blend_tile;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        blend = gf_blend_tile_avx2;
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        blend = gf_blend_tile_neon;
#endif
    (void)cpu_flags;
    const gf_plane kept = gf_plane_of(fields->kept, false);
    const moving_fields moving = {gf_plane_of(fields->before, false), gf_plane_of(fields->after, false),
                                  gf_plane_of(fields->twin, false), fields->twin == fields->after ? 1 : -1};
    /* A tile is blended once the next is filled, by when its stores have reached the cache. */
    gf_tile tiles[2] = {0};
    for (int top = 0; top < kept.height; top += 16) {
        for (int y = top + fields->parity; y < top + 16; y += 2)
            memcpy(to->luma + y * to->stride, gf_field_row(&kept, y), (size_t)kept.coded_bytes);
        const int y = top + !fields->parity;
        const uint8_t *rows[GF_KEPT_ROWS];
        for (int i = 0; i < GF_KEPT_ROWS; i++)
            rows[i] = gf_field_row(&kept, y - 5 + 2 * i);
        for (int x = 0, turn = 0; x < kept.coded_bytes + GF_TILE_WIDTH; x += GF_TILE_WIDTH, turn = !turn) {
            for (int at = x; at < gf_min(x + GF_TILE_WIDTH, kept.coded_bytes); at += 16)
                fill_half(tiles + turn, &moving, *tracks++, at, y);
            if (x)
                blend(to->luma + y * to->stride, 2 * to->stride, rows, x - GF_TILE_WIDTH, tiles + !turn);
        }
    }
}
