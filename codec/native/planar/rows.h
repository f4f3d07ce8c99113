/* An image's rows at 8 bits. Deeper samples lose their low bits here, so the tone map (colour/), which needs them,
 * goes before it. */
#ifndef GF_PLANAR_ROWS_H
#define GF_PLANAR_ROWS_H

#include "planar/image.h"
#include "planar/kernels.h"

/* The samples that a side of `length` luma samples has in a plane with this shift. */
GF_INLINE int gf_subsampled(int length, int shift) { return (length + (1 << shift) - 1) >> shift; }

/* Row `y` of a plane: the image's own, or else `spare`, which it fills. */
GF_INLINE const uint8_t *gf_image_row(const gf_planar_kernels *kernels, const gf_image *image, int plane, int y,
                                      uint8_t *spare)
{
    const uint8_t *row = image->planes[plane] + y * image->strides[plane];
    if (image->depth == 8)
        return row;
    /* Studio range gains zeros as it deepens, but in full range white is all ones. */
    const int white = (1 << image->depth) - 1;
    const int64_t full_gain = ((int64_t)GF_UNIT_GAIN * (255 << (image->depth - 8)) + white / 2) / white;
    const uint16_t gain = image->full_range && !plane ? (uint16_t)full_gain : GF_UNIT_GAIN;
    kernels->narrow(spare, row, gf_subsampled(image->width, plane ? image->shift_x : 0), image->depth, gain);
    return spare;
}

#endif
