#include "filter/deinterlace.h"

#include <stdlib.h>
#include <string.h>

#include "filter/kernels.h"
#include "filter/plane.h"

typedef struct {
    gf_sink sink;
    gf_sink *next;
    gf_deinterlace_mode mode;
    int step;
    gf_filter_kernels kernels;
    gf_picture *previous;
    gf_picture_pool *pool; /* of its format; opened when first needed */
} deinterlacer;

/* `past` is NULL where there is no frame before. */
static void fill_plane(const gf_filter_kernels *kernels, const gf_plane *to, const gf_plane *now, const gf_plane *past,
                       int parity)
{
    static const int8_t cubic[4] = {-4, 36, 36, -4};
    for (int y = 0; y < to->height; y++) {
        uint8_t *row = to->samples + y * to->stride;
        if ((y & 1) == parity) {
            memcpy(row, gf_field_row(now, y), (size_t)to->coded_bytes);
            continue;
        }
        gf_field_rows rows;
        for (int i = 0; i < 4; i++)
            rows.kept[i] = gf_field_row(now, y - 3 + 2 * i);
        if (!past) {
            kernels->mix_rows(row, rows.kept, cubic, 4, to->coded_bytes);
            continue;
        }
        for (int i = 0; i < 3; i++) {
            rows.before[i] = gf_field_row(past, y - 2 + 2 * i);
            rows.after[i] = gf_field_row(now, y - 2 + 2 * i);
        }
        for (int i = 0; i < 2; i++)
            rows.older[i] = gf_field_row(past, y - 1 + 2 * i);
        kernels->fill_row(row, &rows, to->coded_bytes);
    }
}

static gf_picture *deinterlaced(deinterlacer *d, const gf_picture *picture)
{
    if (!d->pool)
        d->pool = gf_picture_pool_open(
            (gf_picture_format){.width = picture->width, .height = picture->height, .chroma_422 = picture->chroma_422});
    gf_picture *result = d->pool ? gf_derive_picture(d->pool, picture) : NULL;
    if (!result)
        return NULL;
    result->progressive = true;
    const bool follows = d->previous && d->previous->frame == picture->frame - 1;
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane to = gf_plane_of(result, chroma), now = gf_plane_of(picture, chroma);
        const gf_plane past = follows ? gf_plane_of(d->previous, chroma) : now;
        fill_plane(&d->kernels, &to, &now, follows ? &past : NULL, !picture->progressive && !picture->top_field_first);
    }
    gf_pad_picture(result);
    return result;
}

static void forget_format(deinterlacer *d)
{
    gf_picture_release(d->previous);
    gf_picture_pool_close(d->pool);
    d->previous = NULL;
    d->pool = NULL;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    deinterlacer *d = (deinterlacer *)sink;
    if (!picture)
        return d->next->put(d->next, NULL);
    const gf_picture *last = d->previous;
    if (last &&
        (last->width != picture->width || last->height != picture->height || last->chroma_422 != picture->chroma_422))
        forget_format(d);
    const bool wanted = picture->frame % d->step == 0 && (d->mode == GF_DEINTERLACE_ALL || !picture->progressive);
    gf_picture *result = wanted ? deinterlaced(d, picture) : gf_picture_retain(picture);
    gf_picture_release(d->previous);
    d->previous = gf_picture_retain(picture);
    const gf_status status = result ? d->next->put(d->next, result) : GF_NO_MEMORY;
    gf_picture_release(result);
    return status;
}

static void close_deinterlacer(gf_sink *sink)
{
    deinterlacer *d = (deinterlacer *)sink;
    forget_format(d);
    d->next->close(d->next);
    free(d);
}

gf_sink *gf_deinterlace_open(gf_sink *next, gf_deinterlace_mode mode, int step, unsigned cpu_flags)
{
    if (!next || mode == GF_DEINTERLACE_OFF)
        return next;
    deinterlacer *d = malloc(sizeof *d);
    if (!d) {
        next->close(next);
        return NULL;
    }
    *d = (deinterlacer){.sink = {put, close_deinterlacer}, .next = next, .mode = mode, .step = step};
    gf_filter_kernels_init(&d->kernels, cpu_flags);
    return &d->sink;
}
