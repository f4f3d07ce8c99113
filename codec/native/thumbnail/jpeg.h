/* A baseline JPEG writer (ITU-T T.81) for thumbnails: 4:2:0, one quality, and Huffman codes made for each picture. */
#ifndef GF_THUMBNAIL_JPEG_H
#define GF_THUMBNAIL_JPEG_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* A picture of `columns` by `rows` macroblocks fits in this many bytes: 27 bits a coefficient, each byte stuffed. */
GF_INLINE size_t gf_jpeg_bound(int columns, int rows) { return 2048 + (size_t)columns * (size_t)rows * 6 * 64 * 7; }

/* The planes are Y, Cb and Cr, less 128, padded to whole macroblocks. Returns the size, or GF_NO_MEMORY. */
ptrdiff_t gf_write_jpeg(float *const planes[3], int width, int height, uint8_t *out);

#endif
