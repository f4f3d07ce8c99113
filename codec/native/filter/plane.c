#include "filter/plane.h"

#include <string.h>

gf_plane gf_plane_of(const gf_picture *picture, bool chroma)
{
    const int halved = chroma && !picture->chroma_422;
    return (gf_plane){
        .samples = chroma ? picture->chroma : picture->luma,
        .stride = picture->stride,
        .width = (picture->width + chroma) >> chroma,
        .height = (picture->height + halved) >> halved,
        .components = 1 + chroma,
        .coded_bytes = 16 * picture->mb_width,
        .coded_height = 16 * picture->mb_height >> halved,
    };
}

void gf_pad_plane(const gf_plane *plane)
{
    for (int y = 0; y < plane->coded_height; y++) {
        uint8_t *row = plane->samples + y * plane->stride;
        if (y >= plane->height)
            memcpy(row, row - plane->stride, (size_t)plane->coded_bytes);
        else
            for (int x = plane->width * plane->components; x < plane->coded_bytes; x++)
                row[x] = row[x - plane->components];
    }
}

static int16_t scaled(int value, int to, int from) { return (int16_t)gf_clamp(value * to / from, -INT16_MAX, INT16_MAX); }

static void describe_row(gf_picture *to, const gf_picture *from, int y)
{
    const int width = from->width, height = from->height;
    gf_source_mb *mbs = to->mbs + y * to->mb_width;
    const gf_source_mb *row = from->mbs + gf_min((2 * y + 1) * height / (2 * to->height), from->mb_height - 1) * from->mb_width;
    if (width == to->width && height == to->height) {
        memcpy(mbs, row, (size_t)to->mb_width * sizeof *mbs);
        return;
    }
    for (int x = 0; x < to->mb_width; x++) {
        mbs[x] = row[gf_min((2 * x + 1) * width / (2 * to->width), from->mb_width - 1)];
        for (gf_mv *mv = mbs[x].mv; mv < mbs[x].mv + 2; mv++)
            *mv = (gf_mv){{scaled(mv->x, to->width, width), scaled(mv->y, to->height, height)}};
    }
}

gf_picture *gf_derive_picture(gf_picture_pool *pool, const gf_picture *from)
{
    gf_picture *to = gf_picture_get(pool);
    if (!to)
        return NULL;
    to->type = from->type;
    to->frame = from->frame;
    memcpy(to->ref_frame, from->ref_frame, sizeof to->ref_frame);
    to->progressive = from->progressive;
    to->top_field_first = from->top_field_first;
    to->field_pictures = from->field_pictures;
    to->concealed = from->concealed;
    to->caption_bytes = from->caption_bytes;
    memcpy(to->captions, from->captions, sizeof to->captions);
    for (int y = 0; y < to->mb_height; y++)
        describe_row(to, from, y);
    return to;
}
