/* An image's rows as Y, Cb and Cr at 8 bits. Deeper samples lose their low bits here, so the tone map (colour/),
 * which needs them, goes before it. */
#ifndef GF_PLANAR_ROWS_H
#define GF_PLANAR_ROWS_H

#include "planar/image.h"
#include "planar/kernels.h"

/* The samples that a side of `length` luma samples has in a plane with this shift. */
GF_INLINE int gf_subsampled(int length, int shift) { return (length + (1 << shift) - 1) >> shift; }

/* Row `y` of Y, Cb or Cr: the image's own, or else `spare`, which it fills. */
const uint8_t *gf_image_row(const gf_planar_kernels *kernels, const gf_image *image, int plane, int y, uint8_t *spare);

#endif
