/* An image at an eighth of its size, as the DC values of an MPEG picture give it. */
#ifndef GF_PLANAR_MEANS_H
#define GF_PLANAR_MEANS_H

#include "common/api.h"
#include "planar/image.h"

/* Fills `to` with one plane's mean over each area of 8x8 luma samples, in raster order, without padding. */
GF_API gf_status gf_image_means(const gf_image *image, int plane, uint8_t *to, unsigned cpu_flags);

#endif
