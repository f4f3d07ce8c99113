/* A picture in FFmpeg's memory, as three components. codec/bindings/planar.py mirrors this. */
#ifndef GF_PLANAR_IMAGE_H
#define GF_PLANAR_IMAGE_H

#include <stddef.h>
#include <stdint.h>

enum { GF_MIX_BITS = 14, GF_PALETTE_SIZE = 256 };

/* One of Y, Cb and Cr as a sum of an image's components at 8 bits, in units of 1 >> GF_MIX_BITS. */
typedef struct {
    int16_t weights[3];
    int32_t offset;
} gf_mix;

typedef struct {
    uint8_t *planes[3];   /* each component's first sample */
    ptrdiff_t strides[3]; /* in bytes; may be negative */
    int width, height;
    int shift_x, shift_y; /* chroma has one sample for 1 << shift of luma, rounded up; 0 to 2 */
    int depth;            /* 8, or 9 to 16 in the low bits of 16-bit words */
    int full_range;

    /* All that follows is zero for planes of Y, Cb and Cr, and is understood only by planar/rows.h. */
    int gaps[3]; /* bytes between two samples of a component, up to 3; only at 8 bits */
    int is_rgb;
    const gf_mix *mixes;    /* three; a component that they do not weigh is not read */
    const uint8_t *indices; /* if set, the components are one row, the palette, and these are the picture */
    ptrdiff_t index_stride;
} gf_image;

#endif
