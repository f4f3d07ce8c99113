/* The look-ahead's search gives a rough vector for every two macroblocks. Each macroblock takes the best of those
 * around it, walks to the best whole sample, and fits the fraction to the errors on either side. */
#include "fields/track.h"

#include <stdlib.h>
#include <string.h>

#include "motion/search.h"

enum {
    WINDOW_ROWS = 12, /* of a field; a macroblock has 8 */
    STEPS = 3,
    STILL_BONUS = 24, /* in units of SAD, as is the next; they keep noise from moving flat blocks */
    NOISE_SAD = 24,
};

typedef struct {
    int64_t frame;
    uint8_t *samples;
} pyramid;

struct gf_tracker {
    int mb_width, mb_height, coarse_rows, field_rows;
    gf_motion_search *search;
    pyramid pyramids[2][2]; /* by parity, and by the frame's lowest bit; each serves twice */
    gf_mv *coarse;
    gf_track *tracks;
};

/* The two fields, and the window of one macroblock in them. */
typedef struct {
    const uint8_t *before, *after;
    ptrdiff_t stride;
    int x, y, max_x, max_y;
} window;

typedef struct {
    int x, y, sad;
} match;

/* Each field moves half the way. At an edge of the picture the other one makes up for it. */
GF_INLINE int sad_at(const window *w, int dx, int dy)
{
    if (abs(dx) > w->max_x || abs(dy) > w->max_y)
        return UINT16_MAX;
    const int x = gf_clamp(w->x - dx / 2, gf_max(-dx, 0), w->max_x - gf_max(dx, 0));
    const int y = gf_clamp(w->y - dy / 2, gf_max(-dy, 0), w->max_y - gf_max(dy, 0));
    const uint8_t *before = w->before + y * w->stride + x, *after = w->after + (y + dy) * w->stride + x + dx;
    int sum = 0;
    for (int row = 0; row < WINDOW_ROWS; row++, before += w->stride, after += w->stride)
#pragma GCC unroll 0
        for (int i = 0; i < 16; i++)
            sum += abs(before[i] - after[i]);
    return sum;
}

GF_INLINE void consider(match *best, const window *w, int dx, int dy)
{
    if ((dx == best->x && dy == best->y) || !(dx | dy))
        return;
    const int sad = sad_at(w, dx, dy);
    if (sad < best->sad)
        *best = (match){dx, dy, sad};
}

/* Where two lines of equal slope through three SADs meet, in eighths from the middle one. */
GF_INLINE int fraction(int less, int middle, int more)
{
    const int slope = gf_max(gf_max(less, more) - middle, 0) + NOISE_SAD;
    return gf_clamp((8 * (less - more) + 33 * slope) / (2 * slope) - 16, -4, 4);
}

static gf_track refined(const window *w, match best)
{
    for (int step = 1;; step++) {
        const int left = sad_at(w, best.x - 1, best.y), right = sad_at(w, best.x + 1, best.y);
        const int up = sad_at(w, best.x, best.y - 1), down = sad_at(w, best.x, best.y + 1);
        const int across = gf_min(left, right), along = gf_min(up, down);
        if (step == STEPS || gf_min(across, along) >= best.sad)
            return (gf_track){(int16_t)(8 * best.x + fraction(left, best.sad, right)),
                              (int16_t)(8 * best.y + fraction(up, best.sad, down))};
        if (across < along)
            best = (match){best.x + (right < left ? 1 : -1), best.y, across};
        else
            best = (match){best.x, best.y + (down < up ? 1 : -1), along};
    }
}

static gf_track track_of(const gf_tracker *t, const window *w, int x, int y)
{
    const int still = sad_at(w, 0, 0);
    if (still <= 2 * STILL_BONUS)
        return (gf_track){0, 0};
    match best = {0, 0, still - STILL_BONUS};
    const gf_mv rough = t->coarse[gf_min(y / 2, t->coarse_rows - 1) * t->mb_width + x];
    consider(&best, w, (rough.x + 2) >> 2, (rough.y + 2) >> 2);
    const gf_track *own = t->tracks + y * t->mb_width + x;
    if (x)
        consider(&best, w, (own[-1].x + 4) >> 3, (own[-1].y + 4) >> 3);
    if (y)
        consider(&best, w, (own[-t->mb_width].x + 4) >> 3, (own[-t->mb_width].y + 4) >> 3);
    return refined(w, best);
}

static const uint8_t *pyramid_of(gf_tracker *t, const gf_picture *picture, int parity)
{
    pyramid *p = &t->pyramids[parity][picture->frame & 1];
    if (p->frame != picture->frame)
        gf_motion_reduce(t->search, p->samples, picture->luma + parity * picture->stride, 2 * picture->stride);
    p->frame = picture->frame;
    return p->samples;
}

const gf_track *gf_track_fields(gf_tracker *t, const gf_picture *before, const gf_picture *after, int parity)
{
    memset(t->coarse, 0, (size_t)t->mb_width * t->coarse_rows * sizeof *t->coarse);
    gf_motion_find(t->search, pyramid_of(t, before, parity), pyramid_of(t, after, parity), t->coarse);
    window w = {.before = before->luma + parity * before->stride,
                .after = after->luma + parity * after->stride,
                .stride = 2 * before->stride,
                .max_x = 16 * (t->mb_width - 1),
                .max_y = t->field_rows - WINDOW_ROWS};
    for (int y = 0; y < t->mb_height; y++)
        for (int x = 0; x < t->mb_width; x++) {
            w.x = 16 * x;
            w.y = 8 * y - (WINDOW_ROWS - 8) / 2;
            t->tracks[y * t->mb_width + x] = track_of(t, &w, x, y);
        }
    return t->tracks;
}

gf_tracker *gf_tracker_open(int width, int height, unsigned cpu_flags)
{
    gf_tracker *t = malloc(sizeof *t);
    if (!t)
        return NULL;
    *t = (gf_tracker){.mb_width = (width + 15) / 16,
                      .mb_height = (height + 15) / 16,
                      .coarse_rows = height / 32,
                      .field_rows = height / 2};
    t->search = gf_motion_open(t->mb_width, t->coarse_rows, cpu_flags);
    t->coarse = calloc((size_t)t->mb_width * t->coarse_rows, sizeof *t->coarse);
    t->tracks = calloc((size_t)t->mb_width * t->mb_height, sizeof *t->tracks);
    bool whole = t->search && t->coarse && t->tracks;
    for (int i = 0; i < 4 && whole; i++) {
        t->pyramids[i / 2][i % 2] = (pyramid){INT64_MIN, calloc(1, gf_motion_pyramid_size(t->search))};
        whole = t->pyramids[i / 2][i % 2].samples;
    }
    if (whole)
        return t;
    gf_tracker_close(t);
    return NULL;
}

void gf_tracker_close(gf_tracker *t)
{
    if (!t)
        return;
    for (int i = 0; i < 4; i++)
        free(t->pyramids[i / 2][i % 2].samples);
    gf_motion_close(t->search);
    free(t->coarse);
    free(t->tracks);
    free(t);
}
