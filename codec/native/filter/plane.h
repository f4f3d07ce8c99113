/* What the filters share: a view of one plane, and the making of a picture from another. */
#ifndef GF_FILTER_PLANE_H
#define GF_FILTER_PLANE_H

#include "common/picture.h"

typedef struct {
    uint8_t *samples;
    ptrdiff_t stride;
    int width, height; /* shown samples */
    int components;    /* 2 for chroma, which is interleaved */
    int coded_bytes, coded_height;
} gf_plane;

gf_plane gf_plane_of(const gf_picture *picture, bool chroma);

/* Row `y`, or the nearest shown one of the same field. */
GF_INLINE uint8_t *gf_field_row(const gf_plane *plane, int y)
{
    const int parity = y & 1, last = gf_max(plane->height - 1 - ((plane->height - 1 - parity) & 1), 0);
    return plane->samples + gf_min(gf_max(y, parity), last) * plane->stride;
}

/* Fills the last macroblocks from the shown samples at the edge, which costs the fewest bits. */
void gf_pad_picture(const gf_picture *picture);

/* Everything but geometry, pixels and macroblocks. */
void gf_copy_description(gf_picture *to, const gf_picture *from);

/* A picture of `pool` with stale pixels and the description of `from`, its macroblocks and vectors scaled to fit.
 * NULL without memory. */
gf_picture *gf_derive_picture(gf_picture_pool *pool, const gf_picture *from);

#endif
