/* A picture in FFmpeg's memory: three planes of Y, Cb and Cr. codec/chain/planar.py mirrors this. */
#ifndef GF_PLANAR_IMAGE_H
#define GF_PLANAR_IMAGE_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *planes[3];
    ptrdiff_t strides[3]; /* in bytes; may be negative */
    int width, height;
    int shift_x, shift_y; /* chroma has one sample for 1 << shift of luma, rounded up; 0 to 2 */
    int depth;            /* 8, or 9 to 16 in the low bits of 16-bit words */
    int full_range;
} gf_image;

#endif
