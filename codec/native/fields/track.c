/* The look-ahead's search gives a rough vector for every two macroblocks; a frame's second field has the tracks of its
 * first instead. From there, or from stillness if that matches better, each macroblock may step to a better whole
 * sample, and fits the fraction to the errors on either side.
 *
 * Two fields can match where the one between them does not, as in a row of windows. So a vector that stands out from
 * its neighbours, or from the whole picture's, must also fit the field between. */
#include "fields/track.h"

#include <stdlib.h>
#include <string.h>

#include "fields/match.h"
#include "motion/search.h"

enum {
    STILL_BONUS = 24, /* in units of SAD, as is the next; they keep noise from moving flat blocks */
    NOISE_SAD = 24,
    /* In eighths: how far a track may be from the usual one without having to prove itself. */
    NEAR_LOCAL = 6,
    NEAR_COMMON = 13,
    COMMON_RANGE = 512, /* eighths */
};

typedef struct {
    int64_t frame;
    uint8_t *samples;
} pyramid;

struct gf_tracker {
    int mb_width, mb_height, coarse_rows, field_rows;
    gf_match_kernels kernels;
    gf_motion_search *search;
    pyramid pyramids[2][2]; /* by parity, and by the frame's lowest bit; each serves twice */
    gf_mv *coarse;
    gf_track *tracks, *medians, *settled;
    int64_t settled_frame;
};

/* The two fields, and the window of one macroblock in them. */
typedef struct {
    gf_match_kernels kernels;
    const uint8_t *before, *after;
    const uint8_t *between; /* the row of the kept field that lies under their first */
    ptrdiff_t stride;
    int x, y, max_x, max_y;
} window;

/* In whole samples and rows of a field. */
typedef struct {
    int x, y;
} shift;

/* Each field moves half the way. At an edge of the picture the other one makes up for it, and leaves room for a cross.
 */
GF_INLINE gf_window_pair pair_at(const window *w, shift by)
{
    const int x = gf_clamp(w->x - (by.x >> 1), gf_max(1 - by.x, 0), w->max_x - gf_max(by.x + 1, 0));
    const int y = gf_clamp(w->y - (by.y >> 1), gf_max(1 - by.y, 0), w->max_y - gf_max(by.y + 1, 0));
    return (gf_window_pair){w->before + y * w->stride + x, w->after + (y + by.y) * w->stride + x + by.x};
}

/* The nearest shift from which a step stays inside the picture. */
GF_INLINE shift start_of(const window *w, gf_track track)
{
    return (shift){gf_clamp((track.x + 4) >> 3, 2 - w->max_x, w->max_x - 2),
                   gf_clamp((track.y + 4) >> 3, 2 - w->max_y, w->max_y - 2)};
}

GF_INLINE int bonus_at(shift at) { return at.x | at.y ? 0 : STILL_BONUS; }

GF_INLINE int least_beside(const gf_cross *s) { return gf_min(gf_min(s->left, s->right), gf_min(s->up, s->down)); }

/* Where two lines of equal slope through three SADs meet, in eighths from the middle one. */
GF_INLINE int fraction(int less, int middle, int more)
{
    const float slope = (float)(gf_max(gf_max(less, more) - middle, 0) + NOISE_SAD);
    return gf_clamp((int)((float)(4 * (less - more)) / slope + 4.5f), 0, 8) - 4;
}

GF_INLINE gf_track track_of(const window *w, gf_track rough)
{
    const int still = w->kernels.sad(pair_at(w, (shift){0, 0}), w->stride);
    if (still <= 2 * STILL_BONUS)
        return (gf_track){0, 0};
    shift at = start_of(w, rough);
    gf_cross sads;
    w->kernels.cross(&sads, pair_at(w, at), w->stride);
    if (!bonus_at(at) && still - STILL_BONUS <= gf_min(sads.centre, least_beside(&sads))) {
        at = (shift){0, 0};
        w->kernels.cross(&sads, pair_at(w, at), w->stride);
    }
    if (least_beside(&sads) < sads.centre - bonus_at(at)) {
        if (gf_min(sads.left, sads.right) < gf_min(sads.up, sads.down))
            at.x += sads.right < sads.left ? 1 : -1;
        else
            at.y += sads.down < sads.up ? 1 : -1;
        w->kernels.cross(&sads, pair_at(w, at), w->stride);
    }
    const int centre = sads.centre - bonus_at(at);
    return (gf_track){(int16_t)(8 * at.x + fraction(sads.left, centre, sads.right)),
                      (int16_t)(8 * at.y + fraction(sads.up, centre, sads.down))};
}

GF_INLINE bool is_near(gf_track a, gf_track b, int reach) { return abs(a.x - b.x) <= reach && abs(a.y - b.y) <= reach; }

GF_INLINE int16_t median(int16_t a, int16_t b, int16_t c)
{
    const int16_t low = a < b ? a : b, high = a < b ? b : a, raised = c < low ? low : c;
    return raised < high ? raised : high;
}

/* Of `count` tracks from each of three places. */
static void take_medians(gf_track *restrict to, const gf_track *a, const gf_track *b, const gf_track *c, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = (gf_track){median(a[i].x, b[i].x, c[i].x), median(a[i].y, b[i].y, c[i].y)};
}

/* Sets each of `settled` to the median of the medians of three rows of three tracks. */
static void find_local_tracks(gf_tracker *t)
{
    const int width = t->mb_width;
    for (int at = 0; at < width * t->mb_height; at += width) {
        const gf_track *row = t->tracks + at;
        t->medians[at] = row[0];
        take_medians(t->medians + at + 1, row, row + 1, row + 2, width - 2);
        t->medians[at + width - 1] = row[width - 1];
    }
    for (int y = 0; y < t->mb_height; y++) {
        const gf_track *row = t->medians + y * width;
        take_medians(t->settled + y * width, y ? row - width : row, row, y < t->mb_height - 1 ? row + width : row,
                     width);
    }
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

/* The two fields, moved along `track` to the rows from `y` on of the one between them. */
GF_INLINE gf_window_pair moved_to(const window *w, int y, gf_track track)
{
    const int dx = (track.x + 8) >> 4, dy = (track.y + 8) >> 4;
    return (gf_window_pair){w->before + gf_clamp(y - dy, 0, w->max_y) * w->stride + gf_clamp(w->x - dx, 0, w->max_x),
                            w->after + gf_clamp(y + dy, 0, w->max_y) * w->stride + gf_clamp(w->x + dx, 0, w->max_x)};
}

/* `usual`, unless `own` fits the field between better. */
GF_INLINE gf_track likelier(const window *w, gf_track own, gf_track usual)
{
    const int y = gf_clamp(w->y + (GF_MATCH_ROWS - GF_FIT_ROWS) / 2, 1, w->max_y);
    const uint8_t *between = w->between + y * w->stride + w->x;
    return w->kernels.misfit(moved_to(w, y, own), moved_to(w, y, usual), between, w->stride) < 0 ? own : usual;
}

GF_INLINE gf_track settled_track(const window *w, gf_track own, gf_track local, gf_track common)
{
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

/* Sets `settled` to rough tracks. */
static void search_roughly(gf_tracker *t, const gf_picture *before, const gf_picture *after, int parity)
{
    memset(t->coarse, 0, (size_t)t->mb_width * t->coarse_rows * sizeof *t->coarse);
    gf_motion_find(t->search, pyramid_of(t, before, parity), pyramid_of(t, after, parity), t->coarse);
    for (int y = 0; y < t->mb_height; y++) {
        const gf_mv *rough = t->coarse + gf_min(y / 2, t->coarse_rows - 1) * t->mb_width;
        for (int x = 0; x < t->mb_width; x++)
            t->settled[y * t->mb_width + x] = (gf_track){(int16_t)(2 * rough[x].x), (int16_t)(2 * rough[x].y)};
    }
}

GF_INLINE void place(window *w, int x, int y)
{
    w->x = 16 * x;
    w->y = 8 * y - (GF_MATCH_ROWS - 8) / 2;
}

const gf_track *gf_track_fields(gf_tracker *t, const gf_picture *before, const gf_picture *kept,
                                const gf_picture *after, int parity)
{
    if (t->settled_frame == kept->frame)
        find_local_tracks(t);
    else
        search_roughly(t, before, after, parity);
    t->settled_frame = kept->frame;
    window w = {.kernels = t->kernels,
                .before = before->luma + parity * before->stride,
                .after = after->luma + parity * after->stride,
                .between = kept->luma + (parity + 1) * kept->stride,
                .stride = 2 * before->stride,
                .max_x = 16 * (t->mb_width - 1),
                .max_y = t->field_rows - GF_MATCH_ROWS};
    const int width = t->mb_width;
    for (int y = 0, at = 0; y < t->mb_height; y++)
        for (int x = 0; x < width; x++, at++) {
            place(&w, x, y);
            t->tracks[at] = track_of(&w, t->settled[at]);
        }
    const gf_track common = common_track(t);
    find_local_tracks(t);
    for (int y = 0, at = 0; y < t->mb_height; y++)
        for (int x = 0; x < width; x++, at++) {
            place(&w, x, y);
            t->settled[at] = settled_track(&w, t->tracks[at], t->settled[at], common);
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
                      .field_rows = height / 2,
                      .settled_frame = INT64_MIN};
    gf_match_kernels_init(&t->kernels, cpu_flags);
    t->search = gf_motion_open(t->mb_width, t->coarse_rows, cpu_flags);
    t->coarse = calloc((size_t)t->mb_width * t->coarse_rows, sizeof *t->coarse);
    t->tracks = calloc((size_t)t->mb_width * t->mb_height, sizeof *t->tracks);
    t->medians = calloc((size_t)t->mb_width * t->mb_height, sizeof *t->medians);
    t->settled = calloc((size_t)t->mb_width * t->mb_height, sizeof *t->settled);
    bool whole = t->search && t->coarse && t->tracks && t->medians && t->settled;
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
    free(t->medians);
    free(t->settled);
    free(t);
}
