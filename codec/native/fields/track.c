/* The look-ahead's search gives a rough vector for every two macroblocks. Each macroblock takes the best of those
 * around it, walks to the best whole sample, and fits the fraction to the errors on either side.
 *
 * Two fields can match where the one between them does not, as in a row of windows. So a vector that stands out from
 * its neighbours, or from the whole picture's, must also fit the field between. */
#include "fields/track.h"

#include <stdlib.h>
#include <string.h>

#include "motion/search.h"

enum {
    WINDOW_ROWS = 12, /* of a field; a macroblock has 8 */
    STEPS = 3,
    STILL_BONUS = 24, /* in units of SAD, as is the next; they keep noise from moving flat blocks */
    NOISE_SAD = 24,
    /* In eighths: how far a track may be from the usual one without having to prove itself. */
    NEAR_LOCAL = 3,
    NEAR_COMMON = 9,
    COMMON_RANGE = 512, /* eighths */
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
    gf_track *tracks, *settled;
};

/* The two fields, and the window of one macroblock in them. */
typedef struct {
    const uint8_t *before, *after;
    const uint8_t *between; /* the row of the kept field that lies under their first */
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

/* How badly the two fields, moved along `track`, fit the one between them. */
static int misfit(const window *w, gf_track track)
{
    const int dx = (track.x + 8) >> 4, dy = (track.y + 8) >> 4, y = gf_clamp(w->y + 2, 1, w->max_y);
    const uint8_t *between = w->between + y * w->stride + w->x;
    const uint8_t *before = w->before + gf_clamp(y - dy, 0, w->max_y) * w->stride + gf_clamp(w->x - dx, 0, w->max_x);
    const uint8_t *after = w->after + gf_clamp(y + dy, 0, w->max_y) * w->stride + gf_clamp(w->x + dx, 0, w->max_x);
    int sum = 0;
    for (int row = 0; row < 8; row++, before += w->stride, after += w->stride, between += w->stride)
#pragma GCC unroll 0
        for (int i = 0; i < 16; i++) {
            const uint8_t moved = (uint8_t)((before[i] + after[i] + 1) >> 1);
            const uint8_t beside = (uint8_t)((between[i] + between[i - w->stride] + 1) >> 1);
            sum += abs(moved - beside);
        }
    return sum;
}

GF_INLINE bool is_near(gf_track a, gf_track b, int reach) { return abs(a.x - b.x) <= reach && abs(a.y - b.y) <= reach; }
GF_INLINE int median(int a, int b, int c) { return gf_clamp(c, gf_min(a, b), gf_max(a, b)); }

GF_INLINE gf_track median_track(gf_track a, gf_track b, gf_track c)
{
    return (gf_track){(int16_t)median(a.x, b.x, c.x), (int16_t)median(a.y, b.y, c.y)};
}

/* The median of the medians of three rows of three. */
static gf_track local_track(const gf_tracker *t, int x, int y)
{
    gf_track rows[3];
    for (int i = 0; i < 3; i++) {
        const gf_track *row = t->tracks + gf_clamp(y - 1 + i, 0, t->mb_height - 1) * t->mb_width;
        rows[i] = median_track(row[gf_max(x - 1, 0)], row[x], row[gf_min(x + 1, t->mb_width - 1)]);
    }
    return median_track(rows[0], rows[1], rows[2]);
}

/* The median of all. */
static gf_track common_track(const gf_tracker *t)
{
    const int count = t->mb_width * t->mb_height;
    int counts[2][2 * COMMON_RANGE + 1] = {{0}}, medians[2] = {0};
    for (const gf_track *track = t->tracks; track < t->tracks + count; track++) {
        counts[0][gf_clamp(track->x, -COMMON_RANGE, COMMON_RANGE) + COMMON_RANGE]++;
        counts[1][gf_clamp(track->y, -COMMON_RANGE, COMMON_RANGE) + COMMON_RANGE]++;
    }
    for (int axis = 0; axis < 2; axis++)
        for (int below = counts[axis][0]; 2 * below < count;)
            below += counts[axis][++medians[axis]];
    return (gf_track){(int16_t)(medians[0] - COMMON_RANGE), (int16_t)(medians[1] - COMMON_RANGE)};
}

/* `usual`, unless `own` fits better. */
GF_INLINE gf_track likelier(const window *w, gf_track own, gf_track usual)
{
    return misfit(w, own) < misfit(w, usual) ? own : usual;
}

static gf_track settled_track(const gf_tracker *t, const window *w, int x, int y, gf_track common)
{
    const gf_track own = t->tracks[y * t->mb_width + x], local = local_track(t, x, y);
    const gf_track track = is_near(own, local, NEAR_LOCAL) ? local : likelier(w, own, local);
    return is_near(track, common, NEAR_COMMON) ? track : likelier(w, track, common);
}

static const uint8_t *pyramid_of(gf_tracker *t, const gf_picture *picture, int parity)
{
    pyramid *p = &t->pyramids[parity][picture->frame & 1];
    if (p->frame != picture->frame)
        gf_motion_reduce(t->search, p->samples, picture->luma + parity * picture->stride, 2 * picture->stride);
    p->frame = picture->frame;
    return p->samples;
}

const gf_track *gf_track_fields(gf_tracker *t, const gf_picture *before, const gf_picture *kept,
                                const gf_picture *after, int parity)
{
    memset(t->coarse, 0, (size_t)t->mb_width * t->coarse_rows * sizeof *t->coarse);
    gf_motion_find(t->search, pyramid_of(t, before, parity), pyramid_of(t, after, parity), t->coarse);
    window w = {.before = before->luma + parity * before->stride,
                .after = after->luma + parity * after->stride,
                .between = kept->luma + (parity + 1) * kept->stride,
                .stride = 2 * before->stride,
                .max_x = 16 * (t->mb_width - 1),
                .max_y = t->field_rows - WINDOW_ROWS};
    for (int y = 0; y < t->mb_height; y++)
        for (int x = 0; x < t->mb_width; x++) {
            w.x = 16 * x;
            w.y = 8 * y - (WINDOW_ROWS - 8) / 2;
            t->tracks[y * t->mb_width + x] = track_of(t, &w, x, y);
        }
    const gf_track common = common_track(t);
    for (int y = 0; y < t->mb_height; y++)
        for (int x = 0; x < t->mb_width; x++) {
            w.x = 16 * x;
            w.y = 8 * y - (WINDOW_ROWS - 8) / 2;
            t->settled[y * t->mb_width + x] = settled_track(t, &w, x, y, common);
        }
    return t->settled;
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
    t->settled = calloc((size_t)t->mb_width * t->mb_height, sizeof *t->settled);
    bool whole = t->search && t->coarse && t->tracks && t->settled;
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
    free(t->settled);
    free(t);
}
