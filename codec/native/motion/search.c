/* Each level of the pyramid is searched in 8x8 blocks, the coarsest first. A block starts from the best of four
 * candidates (the guess, the coarser level and two neighbours), and tries every position of a small window there. */
#include "motion/search.h"

#include <stdlib.h>
#include <string.h>

#include "dsp/halve.h"
#include "motion/kernels.h"

enum {
    LEVELS = 3,
    OUTSIDE = 8,      /* how far a block may leave its level, in samples */
    PAD = 16,         /* covers that, and a last block that is only partly inside */
    COARSE_MOVES = 4, /* how often a window follows a best position on its edge */
    /* In units of SAD. They keep noise from moving the vectors of flat blocks. */
    STEP_PENALTY = 6,
    NOISE_SAD = 8,
    SETTLED_SAD = 192, /* a candidate that matches so well is taken as it is */
};

typedef struct {
    int width, height; /* samples */
    int across, down;  /* blocks */
    ptrdiff_t stride, origin;
    gf_mv *vectors; /* in quarter samples of the full plane, at every level */
} level;

struct gf_motion_search {
    level levels[LEVELS]; /* from half size down */
    size_t pyramid_size;
    gf_motion_kernels kernels;
    gf_halve_kernels halve;
    uint16_t penalties[GF_WINDOW_POSITIONS];
    gf_mv coarse_vectors[];
};

gf_motion_search *gf_motion_open(int mb_width, int mb_height, unsigned cpu_flags)
{
    gf_motion_search *search = calloc(1, sizeof *search + (size_t)(mb_width + 1) * (mb_height + 1) * sizeof(gf_mv));
    if (!search)
        return NULL;
    gf_mv *vectors = search->coarse_vectors;
    for (int i = 0; i < LEVELS; i++) {
        level *l = &search->levels[i];
        *l = (level){.width = 8 * mb_width >> i, .height = 8 * mb_height >> i};
        l->across = (l->width + 7) / 8;
        l->down = (l->height + 7) / 8;
        l->stride = (l->width + 31) / 32 * 32 + 2 * PAD;
        l->origin = (ptrdiff_t)search->pyramid_size + PAD * l->stride + PAD;
        search->pyramid_size += (size_t)l->stride * (l->height + 2 * PAD + 1);
        if (i) {
            l->vectors = vectors;
            vectors += l->across * l->down;
        }
    }
    for (int i = 0; i < GF_WINDOW_POSITIONS; i++)
        search->penalties[i] = (uint16_t)(STEP_PENALTY * (abs(i % GF_WINDOW_ACROSS - GF_WINDOW_LEFT) +
                                                          abs(i / GF_WINDOW_ACROSS - GF_WINDOW_UP)));
    gf_motion_kernels_init(&search->kernels, cpu_flags);
    gf_halve_init(&search->halve, cpu_flags);
    return search;
}

void gf_motion_close(gf_motion_search *search) { free(search); }

size_t gf_motion_pyramid_size(const gf_motion_search *search) { return search->pyramid_size; }

void gf_motion_reduce(const gf_motion_search *search, uint8_t *pyramid, const uint8_t *luma, ptrdiff_t stride)
{
    for (const level *l = search->levels; l < search->levels + LEVELS; l++) {
        uint8_t *plane = pyramid + l->origin;
        for (int y = 0; y < l->height; y++) {
            uint8_t *row = plane + y * l->stride;
            search->halve.luma(row, luma + 2 * y * stride, stride, (l->width + 31) & ~31, 2);
            memset(row - PAD, row[0], PAD);
            memset(row + l->width, row[l->width - 1], PAD);
        }
        const uint8_t *first = plane - PAD, *last = first + (l->height - 1) * l->stride;
        for (int y = 1; y <= PAD; y++) {
            memcpy(plane - PAD - y * l->stride, first, (size_t)l->stride);
            memcpy(plane - PAD + (l->height - 1 + y) * l->stride, last, (size_t)l->stride);
        }
        luma = plane;
        stride = l->stride;
    }
}

/* Where two lines of equal slope through three SADs meet, in eighths of a sample from the middle one. */
GF_INLINE int fraction(int before, int middle, int after)
{
    const float eighths = 4 * (float)(before - after) / (float)(gf_max(gf_max(before, after) - middle, 0) + NOISE_SAD);
    return gf_clamp((int)(eighths + 4.5f), 0, 8) - 4;
}

/* The vector of the block at (x, y) of level `index`. */
GF_INLINE gf_mv search_block(const gf_motion_search *search, int index, const uint8_t *pyramid,
                             const uint8_t *reference, int x, int y, const gf_mv candidates[4])
{
    const level *l = &search->levels[index];
    const ptrdiff_t stride = l->stride, at = l->origin + y * stride + x;
    const int shift = 3 + index, half = 1 << (shift - 1);
    /* For the centre of a window. */
    const int min_x = -x - OUTSIDE + GF_WINDOW_LEFT, max_x = l->width - x - 8 + OUTSIDE - (GF_WINDOW_LEFT + 1);
    const int min_y = -y - OUTSIDE + GF_WINDOW_UP, max_y = l->height - y - 8 + OUTSIDE - GF_WINDOW_UP;

    int32_t across[4], down[4], offsets[4], sads[4];
    for (int i = 0; i < 4; i++) {
        across[i] = gf_clamp((candidates[i].x + half) >> shift, min_x, max_x);
        down[i] = gf_clamp((candidates[i].y + half) >> shift, min_y, max_y);
        offsets[i] = down[i] * (int32_t)stride + across[i];
    }
    search->kernels.sad_four(sads, pyramid + at, reference + at, offsets, stride);
    int best = INT32_MAX;
    for (int i = 0; i < 4; i++)
        best = gf_min(best, 4 * sads[i] + i);
    int dx = across[best & 3], dy = down[best & 3];
    const gf_mv start = candidates[best & 3];
    if (best >> 2 < SETTLED_SAD && dx == (start.x + half) >> shift && dy == (start.y + half) >> shift)
        return start;

    for (int moves = index ? COARSE_MOVES : 0;; moves--) {
        uint16_t window[GF_WINDOW_POSITIONS];
        const uint8_t *corner = reference + at + (dy - GF_WINDOW_UP) * stride + dx - GF_WINDOW_LEFT;
        const int found = search->kernels.window(window, pyramid + at, stride, corner, stride, search->penalties);
        const int column = found % GF_WINDOW_ACROSS, row = found / GF_WINDOW_ACROSS;
        dx += column - GF_WINDOW_LEFT;
        dy += row - GF_WINDOW_UP;
        const bool inside = column > 0 && column < GF_WINDOW_ACROSS - 1 && row > 0 && row < GF_WINDOW_DOWN - 1;
        if (inside || !moves) {
            const uint16_t *sad = window + found;
            const int fine_x = inside ? fraction(sad[-1], *sad, sad[1]) : 0;
            const int fine_y = inside ? fraction(sad[-GF_WINDOW_ACROSS], *sad, sad[GF_WINDOW_ACROSS]) : 0;
            return (gf_mv){{(int16_t)((8 * dx + fine_x) * (1 << index)), (int16_t)((8 * dy + fine_y) * (1 << index))}};
        }
        dx = gf_clamp(dx, min_x, max_x);
        dy = gf_clamp(dy, min_y, max_y);
    }
}

void gf_motion_find(gf_motion_search *search, const uint8_t *pyramid, const uint8_t *reference, gf_mv *vectors)
{
    const level *finest = search->levels;
    search->levels[0].vectors = vectors;
    for (int index = LEVELS - 1; index >= 0; index--) {
        const level *l = &search->levels[index], *coarser = index < LEVELS - 1 ? l + 1 : NULL;
        gf_mv *mv = l->vectors;
        for (int y = 0; y < l->down; y++)
            for (int x = 0; x < l->across; x++, mv++) {
                const gf_mv guess = vectors[(y << index) * finest->across + (x << index)], still = {0};
                const gf_mv candidates[4] = {
                    x ? mv[-1] : still,
                    y ? mv[-l->across] : still,
                    guess,
                    coarser ? coarser->vectors[y / 2 * coarser->across + x / 2] : still,
                };
                *mv = search_block(search, index, pyramid, reference, 8 * x, 8 * y, candidates);
            }
    }
}
