#include "fields/deinterlace.h"

#include <stdlib.h>
#include <string.h>

#include "fields/compensate.h"
#include "filter/kernels.h"
#include "filter/plane.h"

struct gf_deinterlacer {
    gf_filter_kernels kernels;
    gf_picture_format format;
    unsigned cpu_flags;
    bool compensates;
    /* For that format; opened when first needed. */
    gf_picture_pool *pool;
    gf_tracker *tracker;
};

static gf_field_neighbours neighbours_of(const gf_field_frames *frames, bool second)
{
    const gf_picture *now = frames->now, *beyond = second ? frames->next : frames->past;
    const int parity = frames->bottom_first != second;
    if (!beyond)
        return (gf_field_neighbours){now, now, now, NULL, parity};
    return (gf_field_neighbours){now, second ? now : beyond, second ? beyond : now, beyond, parity};
}

static void fill_plane(const gf_filter_kernels *kernels, const gf_picture *result, const gf_field_neighbours *n,
                       bool chroma)
{
    static const int8_t cubic[4] = {-4, 36, 36, -4};
    const gf_plane to = gf_plane_of(result, chroma), kept = gf_plane_of(n->kept, chroma);
    const gf_plane before = gf_plane_of(n->before, chroma), after = gf_plane_of(n->after, chroma);
    const gf_plane twin = gf_plane_of(n->twin ? n->twin : n->kept, chroma);
    for (int y = 0; y < to.height; y++) {
        uint8_t *row = to.samples + y * to.stride;
        if ((y & 1) == n->parity) {
            memcpy(row, gf_field_row(&kept, y), (size_t)to.coded_bytes);
            continue;
        }
        gf_field_rows rows;
        for (int i = 0; i < 4; i++)
            rows.kept[i] = gf_field_row(&kept, y - 3 + 2 * i);
        if (!n->twin) {
            kernels->mix_rows(row, rows.kept, cubic, 4, to.coded_bytes);
            continue;
        }
        for (int i = 0; i < 3; i++) {
            rows.before[i] = gf_field_row(&before, y - 2 + 2 * i);
            rows.after[i] = gf_field_row(&after, y - 2 + 2 * i);
        }
        for (int i = 0; i < 2; i++)
            rows.older[i] = gf_field_row(&twin, y - 1 + 2 * i);
        kernels->fill_row(row, &rows, to.coded_bytes);
    }
}

static void forget_format(gf_deinterlacer *d)
{
    gf_picture_pool_close(d->pool);
    gf_tracker_close(d->tracker);
    d->tracker = NULL;
}

static gf_picture *new_picture(gf_deinterlacer *d, const gf_picture *like)
{
    if (!d->pool || d->format.width != like->width || d->format.height != like->height ||
        d->format.chroma_422 != like->chroma_422) {
        forget_format(d);
        d->format = (gf_picture_format){.width = like->width, .height = like->height, .chroma_422 = like->chroma_422};
        d->pool = gf_picture_pool_open(d->format);
    }
    return d->pool ? gf_derive_picture(d->pool, like) : NULL;
}

/* False without memory. */
static bool compensate(gf_deinterlacer *d, const gf_picture *result, const gf_field_neighbours *n)
{
    if (!d->tracker)
        d->tracker = gf_tracker_open(result->width, result->height, d->cpu_flags);
    if (!d->tracker)
        return false;
    gf_compensate(result, n, gf_track_fields(d->tracker, n->before, n->kept, n->after, !n->parity), d->cpu_flags);
    return true;
}

gf_picture *gf_deinterlace(gf_deinterlacer *d, const gf_field_frames *frames, bool second)
{
    gf_picture *result = new_picture(d, frames->now);
    if (!result)
        return NULL;
    const gf_field_neighbours n = neighbours_of(frames, second);
    if (!d->compensates || !n.twin || gf_min(result->width, result->height) < GF_TRACK_LEAST_SIDE) {
        fill_plane(&d->kernels, result, &n, false);
    } else if (!compensate(d, result, &n)) {
        gf_picture_release(result);
        return NULL;
    }
    fill_plane(&d->kernels, result, &n, true);
    gf_pad_picture(result);
    return result;
}

gf_picture *gf_weave(gf_deinterlacer *d, const gf_field_frames *frames)
{
    gf_picture *result = new_picture(d, frames->now);
    if (!result)
        return NULL;
    result->concealed += frames->next->concealed;
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane to = gf_plane_of(result, chroma);
        const gf_plane now = gf_plane_of(frames->now, chroma), next = gf_plane_of(frames->next, chroma);
        for (int y = 0; y < to.height; y++)
            memcpy(to.samples + y * to.stride, gf_field_row((y & 1) == frames->bottom_first ? &next : &now, y),
                   (size_t)to.coded_bytes);
    }
    gf_pad_picture(result);
    return result;
}

gf_deinterlacer *gf_deinterlacer_open(bool compensates, unsigned cpu_flags)
{
    gf_deinterlacer *d = malloc(sizeof *d);
    if (!d)
        return NULL;
    *d = (gf_deinterlacer){.cpu_flags = cpu_flags, .compensates = compensates};
    gf_filter_kernels_init(&d->kernels, cpu_flags);
    return d;
}

void gf_deinterlacer_close(gf_deinterlacer *d)
{
    forget_format(d);
    free(d);
}
