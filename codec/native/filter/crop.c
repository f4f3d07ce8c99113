#include "filter/crop.h"

#include <stdlib.h>
#include <string.h>

#include "filter/plane.h"

typedef struct {
    gf_sink sink;
    gf_sink *next;
    gf_crop crop;
    gf_picture_format format; /* of the pool */
    gf_picture_pool *pool;
} cropper;

static bool removes_nothing(const gf_crop *crop) { return !(crop->left | crop->top | crop->right | crop->bottom); }

bool gf_crop_is_valid(const gf_crop *crop)
{
    return removes_nothing(crop) ||
           ((crop->left | crop->top | crop->right | crop->bottom) >= 0 && (crop->left | crop->top) % 2 == 0 &&
            crop->left + crop->right < crop->width && crop->top + crop->bottom < crop->height);
}

static gf_picture *picture_of(cropper *c, gf_picture_format format)
{
    if (!c->pool || format.width != c->format.width || format.height != c->format.height ||
        format.chroma_422 != c->format.chroma_422) {
        gf_picture_pool_close(c->pool);
        c->format = format;
        c->pool = gf_picture_pool_open(format);
    }
    return c->pool ? gf_picture_get(c->pool) : NULL;
}

static void copy_pixels(const gf_picture *part, const gf_picture *whole, int left, int top)
{
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane to = gf_plane_of(part, chroma), from = gf_plane_of(whole, chroma);
        /* Rows of 4:2:0 chroma belong to the fields in turn, so an interlaced picture must lose an even number. */
        const int first = !chroma || whole->chroma_422 ? top : whole->progressive ? top / 2 : top / 2 & ~1;
        for (int y = 0; y < to.height; y++)
            memcpy(to.samples + y * to.stride, from.samples + (first + y) * from.stride + left,
                   (size_t)(to.width * to.components));
    }
    gf_pad_picture(part);
}

/* Each macroblock is described as the one that held its centre. */
static void copy_macroblocks(const gf_picture *part, const gf_picture *whole, int left, int top)
{
    for (int y = 0; y < part->mb_height; y++) {
        const gf_source_mb *row = whole->mbs + gf_min(y + (top + 8) / 16, whole->mb_height - 1) * whole->mb_width;
        for (int x = 0; x < part->mb_width; x++)
            part->mbs[y * part->mb_width + x] = row[gf_min(x + (left + 8) / 16, whole->mb_width - 1)];
    }
}

static gf_status put(gf_sink *sink, gf_picture *whole)
{
    cropper *c = (cropper *)sink;
    if (!whole)
        return c->next->put(c->next, NULL);
    const gf_crop *crop = &c->crop;
    const int left = crop->left * whole->width / crop->width & ~1, right = crop->right * whole->width / crop->width;
    const int top = crop->top * whole->height / crop->height & ~1, bottom = crop->bottom * whole->height / crop->height;
    const gf_picture_format format = {
        .width = whole->width - left - right, .height = whole->height - top - bottom, .chroma_422 = whole->chroma_422};
    gf_picture *part = picture_of(c, format);
    if (!part)
        return GF_NO_MEMORY;
    gf_copy_description(part, whole);
    copy_pixels(part, whole, left, top);
    copy_macroblocks(part, whole, left, top);
    const gf_status status = c->next->put(c->next, part);
    gf_picture_release(part);
    return status;
}

static void close_cropper(gf_sink *sink)
{
    cropper *c = (cropper *)sink;
    gf_picture_pool_close(c->pool);
    c->next->close(c->next);
    free(c);
}

gf_sink *gf_crop_open(gf_sink *next, const gf_crop *crop)
{
    if (!next || removes_nothing(crop))
        return next;
    cropper *c = malloc(sizeof *c);
    if (!c) {
        next->close(next);
        return NULL;
    }
    *c = (cropper){.sink = {put, close_cropper}, .next = next, .crop = *crop};
    return &c->sink;
}
