/* How well a reference picture is predicted, judged on source pixels at half-sample accuracy. */
#include <stdlib.h>

#include "reuse/window.h"

/* Fitted factors. SADs and activities are sums over a macroblock's luma. */
enum {
    NOISE_SAD = 8,               /* a gain that noise alone could give, and that should not move a vector */
    HALF_CODED_STEPS = 128,      /* the SAD, in quantiser steps, at which a residual overwrites half of an error */
    GOOD_ENOUGH_STEPS = 48,      /* the SAD, in quantiser steps, below which no better vector changes the share */
    REFINE_HALVES = 3,           /* a vector is refined above this many halves of that SAD */
    SHARE_ACTIVITY_FLOOR = 200,  /* added to the activity, so that a flat block does not count as unpredictable */
    DETAIL_ACTIVITY_FLOOR = 256, /* the same for a picture's total of detail */
    BOTH_SLACK_DIVISOR = 8,      /* both references count if their mean is within this part of the best SAD */
};
static const float INTRA_SLOPE = 0.8f; /* how fast the share falls as the SAD nears the activity */

typedef struct {
    const gf_block_dsp *block;
    const uint8_t *source, *origin;
    ptrdiff_t stride;
    int min_x, max_x, min_y, max_y; /* half samples that keep the block inside the picture */
    int x, y, sad;
} probe;

GF_INLINE gf_areas areas_at(const probe *p, int x, int y)
{
    return (gf_areas){p->origin + (y >> 1) * p->stride + (x >> 1),
                      p->origin + ((y + 1) >> 1) * p->stride + ((x + 1) >> 1)};
}

/* The caller has held (x, y) inside the picture. */
GF_INLINE void try_at(probe *p, int x, int y)
{
    const int sad = p->block->sad(p->source, areas_at(p, x, y), p->stride);
    const int better = -(sad + NOISE_SAD < p->sad);
    p->x ^= (p->x ^ x) & better;
    p->y ^= (p->y ^ y) & better;
    p->sad ^= (p->sad ^ sad) & better;
}

GF_INLINE void try_vector(probe *p, gf_mv mv)
{
    const int x = gf_clamp(mv.x / 2, p->min_x, p->max_x), y = gf_clamp(mv.y / 2, p->min_y, p->max_y);
    if (p->sad == INT32_MAX || abs(x - p->x) + abs(y - p->y) > 1)
        try_at(p, x, y);
}

/* One step across, then one down. */
GF_INLINE void refine(probe *p, int step)
{
    const int x = p->x, y = p->y;
    try_at(p, gf_max(x - step, p->min_x), y);
    try_at(p, gf_min(x + step, p->max_x), y);
    const int best_x = p->x;
    try_at(p, best_x, gf_max(y - step, p->min_y));
    try_at(p, best_x, gf_min(y + step, p->max_y));
}

/* Of an error in the reference, the part that stays. A residual that is large beside the quantiser step is coded, and
 * overwrites the error; one that is as large as the detail itself makes the macroblock intra. */
static float share_of(int sad, int activity, float step)
{
    const float size = (float)sad / (HALF_CODED_STEPS * step);
    const float predictable = 1 - INTRA_SLOPE * (float)sad / ((float)activity + SHARE_ACTIVITY_FLOOR);
    return predictable > 0 ? predictable / (1 + size * size) : 0;
}

/* Copies a macroblock's luma, and returns its activity. */
GF_INLINE int take_block(const gf_window *window, uint8_t *block, const uint8_t *luma, ptrdiff_t stride)
{
    window->block.predict(block, (gf_areas){luma, luma}, stride);
    return window->block.activity(block);
}

void gf_measure_key(gf_window *window, int position)
{
    gf_entry *entry = gf_entry_at(window, position);
    const ptrdiff_t stride = entry->picture->stride;
    _Alignas(64) uint8_t block[256];
    for (int y = 0, i = 0; y < window->mb_height; y++)
        for (int x = 0; x < window->mb_width; x++, i++)
            entry->activity[i] = (float)take_block(window, block, entry->picture->luma + 16 * (y * stride + x), stride);
}

float gf_measure(gf_window *window, int position, int row_step)
{
    gf_entry *entry = gf_entry_at(window, position);
    const gf_picture *picture = entry->picture;
    const int mb_width = window->mb_width, mb_height = window->mb_height, lists = 1 + (entry->type == GF_PICTURE_B);
    const int qp = gf_clamp((int)(window->crf + 0.5f), 0, 51);
    const float step = (float)((1 << qp / 6) * (6 + qp % 6)) / 10;
    const ptrdiff_t stride = picture->stride;
    int64_t left_over = 0, detail = 0;
    const int good_enough = (int)(step * GOOD_ENOUGH_STEPS);
    for (int y = (gf_min(row_step, mb_height) - 1) / 2; y < mb_height; y += row_step)
        for (int x = 0, i = y * mb_width; x < mb_width; x++, i++) {
            const ptrdiff_t offset = 16 * (y * stride + x);
            _Alignas(64) uint8_t source[256];
            const int activity = take_block(window, source, picture->luma + offset, stride);
            entry->activity[i] = (float)activity;
            if (gf_fades(entry->fade))
                gf_undo_fade(source, sizeof source, entry->fade);
            gf_hint *hint = entry->hints + i;
            probe probes[2];
            for (int list = 0; list < lists; list++) {
                probe *p = &probes[list];
                *p = (probe){&window->block,
                             source,
                             gf_entry_at(window, entry->refs[list])->picture->luma + offset,
                             stride,
                             -32 * x,
                             32 * (mb_width - 1 - x),
                             -32 * y,
                             32 * (mb_height - 1 - y),
                             0,
                             0,
                             INT32_MAX};
                try_vector(p, hint->mv[list]);
                if (lists == 1 && p->sad > good_enough) {
                    try_vector(p, x ? hint[-1].mv[list] : (gf_mv){0});
                    try_vector(p, y ? hint[-mb_width].mv[list] : (gf_mv){0});
                    try_vector(p, (gf_mv){0});
                    if (p->sad > REFINE_HALVES * good_enough / 2)
                        refine(p, 2);
                    hint->mv[list] = (gf_mv){{(int16_t)(2 * p->x), (int16_t)(2 * p->y)}};
                }
            }
            int sad = probes[0].sad * (GF_FADE_ONE + entry->fade.gain) / GF_FADE_ONE;
            float forward = 1;
            if (lists == 2) {
                _Alignas(64) uint8_t first[256];
                window->block.predict(first, areas_at(&probes[0], probes[0].x, probes[0].y), stride);
                const int both =
                    window->block.sad_with(source, areas_at(&probes[1], probes[1].x, probes[1].y), stride, first);
                sad = gf_min(both, gf_min(probes[0].sad, probes[1].sad));
                forward = both <= sad + sad / BOTH_SLACK_DIVISOR ? 0.5f : sad == probes[0].sad;
            }
            const float share = share_of(sad, activity, step);
            entry->dependence[i] = (gf_dependence){{share * forward, share * (1 - forward)}};
            left_over += gf_min(sad, activity + DETAIL_ACTIVITY_FLOOR);
            detail += activity + DETAIL_ACTIVITY_FLOOR;
        }
    return (float)left_over / (float)detail;
}
