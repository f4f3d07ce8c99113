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

void gf_pad_picture(const gf_picture *picture)
{
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane p = gf_plane_of(picture, chroma);
        const int bytes = p.width * p.components;
        for (int y = 0; y < p.height && bytes < p.coded_bytes; y++) {
            uint8_t *row = p.samples + y * p.stride;
            const uint8_t edge[2] = {row[bytes - p.components], row[bytes - 1]};
            for (int x = p.coded_bytes - 2; x >= bytes - 1; x -= 2) /* an odd width has its last sample written again */
                memcpy(row + x, edge, 2);
        }
        for (int y = p.height; y < p.coded_height; y++)
            memcpy(p.samples + y * p.stride, p.samples + (p.height - 1) * p.stride, (size_t)p.coded_bytes);
    }
}

static int16_t scaled(int value, int to, int from)
{
    return (int16_t)gf_clamp(value * to / from, -INT16_MAX, INT16_MAX);
}

static void describe_row(gf_picture *to, const gf_picture *from, int y)
{
    const int width = from->width, height = from->height;
    gf_source_mb *mbs = to->mbs + y * to->mb_width;
    const gf_source_mb *row =
        from->mbs + gf_min((2 * y + 1) * height / (2 * to->height), from->mb_height - 1) * from->mb_width;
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

void gf_copy_description(gf_picture *to, const gf_picture *from)
{
    to->type = from->type;
    to->frame = from->frame;
    memcpy(to->ref_frame, from->ref_frame, sizeof to->ref_frame);
    to->progressive = from->progressive;
    to->top_field_first = from->top_field_first;
    to->field_pictures = from->field_pictures;
    to->concealed = from->concealed;
}

gf_picture *gf_derive_picture(gf_picture_pool *pool, const gf_picture *from)
{
    gf_picture *to = gf_picture_get(pool);
    if (!to)
        return NULL;
    gf_copy_description(to, from);
    for (int y = 0; y < to->mb_height; y++)
        describe_row(to, from, y);
    return to;
}
