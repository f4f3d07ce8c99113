/* For each row of macroblocks, the three other fields are moved into strips, from which the kernel blends. */
#include "fields/compensate.h"

#include <stdlib.h>
#include <string.h>

#include "fields/blend.h"
#include "filter/plane.h"

enum { MISSING_ROWS = 8, STRIP_ROWS = MISSING_ROWS + 4, TWIN_ROWS = MISSING_ROWS + 1 };

typedef struct {
    uint8_t *upper, *lower, *twin, *phases;
} strips;

size_t gf_compensate_scratch(ptrdiff_t stride) { return (size_t)stride * (2 * STRIP_ROWS + TWIN_ROWS + 1); }

/* Copies `count` rows of one field, 16 samples wide, from half sample `x` and from the field's row `y` of the frame,
 * or from halfway to its next. What lies outside the picture is taken from inside. */
GF_INLINE void fetch(uint8_t *restrict to, const gf_plane *from, int x, int y, bool halfway, int count)
{
    x = gf_clamp(x, 0, 2 * (from->coded_bytes - 16));
    const bool inside = y >= 0 && y + 2 * count < from->height;
    const ptrdiff_t stride = from->stride;
    for (int row = 0; row < count; row++, y += 2, to += stride) {
        const uint8_t *a = inside ? from->samples + y * stride : gf_field_row(from, y);
        const uint8_t *b = !halfway ? a : inside ? a + 2 * stride : gf_field_row(from, y + 2);
#pragma GCC unroll 0
        for (int i = 0; i < 16; i++)
            to[i] = (uint8_t)((a[x / 2 + i] + b[(x + 1) / 2 + i] + 1) >> 1);
    }
}

GF_INLINE int rounded(int value, int divisor) { return (value + (value < 0 ? -divisor : divisor) / 2) / divisor; }

/* Of the macroblocks whose first missing row is `y`. */
static void fill_strips(const strips *s, const gf_field_neighbours *fields, const gf_track *tracks, int y)
{
    const gf_plane before = gf_plane_of(fields->before, false), after = gf_plane_of(fields->after, false);
    const gf_plane twin = gf_plane_of(fields->twin, false);
    const int twin_side = fields->twin == fields->after ? 1 : -1;
    for (int mb = 0; mb < fields->kept->mb_width; mb++) {
        /* From one field to the next, a track is in sixteenths of a sample and eighths of the frame's rows. */
        const gf_track track = tracks[mb];
        const int x = 16 * mb, across = rounded(track.x, 8), down = 2 * rounded(track.y, 16);
        const int offset = track.y - 8 * down;
        s->phases[mb] = (uint8_t)rounded(abs(offset) * (GF_PHASES - 1), 8);
        fetch((offset > 0 ? s->lower : s->upper) + x, &before, 2 * x - across, y - 4 - down, false, STRIP_ROWS);
        fetch((offset > 0 ? s->upper : s->lower) + x, &after, 2 * x + across, y - 4 + down, false, STRIP_ROWS);
        const int twin_down = rounded(twin_side * track.y, 4);
        fetch(s->twin + x, &twin, 2 * x + rounded(twin_side * track.x, 4), y - 1 + (twin_down & ~1), twin_down & 1,
              TWIN_ROWS);
    }
}

void gf_compensate(const gf_picture *to, const gf_field_neighbours *fields, const gf_track *tracks, uint8_t *scratch,
                   unsigned cpu_flags)
{
    gf_blend_kernel *blend = gf_blend_row;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        blend = gf_blend_row_avx2;
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        blend = gf_blend_row_neon;
#endif
    (void)cpu_flags;
    const gf_plane kept = gf_plane_of(fields->kept, false);
    const ptrdiff_t stride = kept.stride;
    const strips s = {scratch, scratch + STRIP_ROWS * stride, scratch + 2 * STRIP_ROWS * stride,
                      scratch + (2 * STRIP_ROWS + TWIN_ROWS) * stride};
    for (int y = 0; y < kept.height; y++) {
        uint8_t *row = to->luma + y * to->stride;
        if ((y & 1) == fields->parity) {
            memcpy(row, gf_field_row(&kept, y), (size_t)kept.coded_bytes);
            continue;
        }
        const int in_strip = y / 2 % MISSING_ROWS;
        if (!in_strip)
            fill_strips(&s, fields, tracks + y / 16 * fields->kept->mb_width, y);
        gf_blend_rows rows = {.twin = {s.twin + in_strip * stride, s.twin + (in_strip + 1) * stride},
                              .phases = s.phases};
        for (int i = 0; i < 6; i++)
            rows.kept[i] = gf_field_row(&kept, y - 5 + 2 * i);
        for (int i = 0; i < 5; i++) {
            rows.upper[i] = s.upper + (in_strip + i) * stride;
            rows.lower[i] = s.lower + (in_strip + i) * stride;
        }
        blend(row, &rows, kept.coded_bytes);
    }
}
