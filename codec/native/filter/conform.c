#include "filter/conform.h"

#include <stdlib.h>

#include "filter/resample.h"

typedef struct {
    gf_sink sink;
    gf_sink *next;
    int width, height;
    gf_resampler resamplers[2]; /* of luma and of chroma */
    gf_picture_pool *pool;
} conformer;

static gf_picture *conformed(conformer *c, const gf_picture *picture)
{
    gf_picture shown = *picture;
    if ((picture->width & ~1) == c->width && (picture->height & ~1) == c->height) {
        shown.width = c->width;
        shown.height = c->height;
    }
    gf_picture *result = gf_derive_picture(c->pool, &shown);
    if (!result)
        return NULL;
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane to = gf_plane_of(result, chroma), from = gf_plane_of(&shown, chroma);
        if (!gf_resample(&c->resamplers[chroma], &to, &from, !picture->progressive)) {
            gf_picture_release(result);
            return NULL;
        }
    }
    gf_pad_picture(result);
    return result;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    conformer *c = (conformer *)sink;
    if (!picture || (picture->width == c->width && picture->height == c->height && !picture->chroma_422))
        return c->next->put(c->next, picture);
    gf_picture *result = conformed(c, picture);
    const gf_status status = result ? c->next->put(c->next, result) : GF_NO_MEMORY;
    gf_picture_release(result);
    return status;
}

static void close_conformer(gf_sink *sink)
{
    conformer *c = (conformer *)sink;
    for (int chroma = 0; chroma < 2; chroma++)
        gf_resampler_free(&c->resamplers[chroma]);
    gf_picture_pool_close(c->pool);
    c->next->close(c->next);
    free(c);
}

gf_sink *gf_conform_open(gf_sink *next, int width, int height, unsigned cpu_flags)
{
    if (!next)
        return NULL;
    conformer *c = malloc(sizeof *c);
    gf_picture_pool *pool = c ? gf_picture_pool_open((gf_picture_format){.width = width, .height = height}) : NULL;
    if (!pool) {
        free(c);
        next->close(next);
        return NULL;
    }
    *c = (conformer){.sink = {put, close_conformer}, .next = next, .width = width, .height = height, .pool = pool};
    for (int chroma = 0; chroma < 2; chroma++)
        gf_resampler_init(&c->resamplers[chroma], cpu_flags);
    return &c->sink;
}
