/* A sink that removes the borders of every picture, and keeps the macroblocks' descriptions with their pixels. */
#ifndef GF_FILTER_CROP_H
#define GF_FILTER_CROP_H

#include "common/sink.h"

typedef struct {
    int left, top, right, bottom; /* the first two are even, so chroma and fields keep their places */
    int width, height;            /* of the uncropped picture; one of another size loses the same shares */
} gf_crop;

/* Whether it removes nothing, or else leaves something. */
bool gf_crop_is_valid(const gf_crop *crop);

/* `next` itself if there is nothing to remove. NULL without memory or without `next`, which is then closed. */
gf_sink *gf_crop_open(gf_sink *next, const gf_crop *crop);

#endif
