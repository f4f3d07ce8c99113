/* What the index keeps of a small picture: a JPEG, a perceptual hash and the mean luma. */
#ifndef GF_THUMBNAIL_THUMBNAIL_H
#define GF_THUMBNAIL_THUMBNAIL_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

enum { GF_HASH_SIDE = 16 };

typedef struct {
    uint64_t hash;
    double mean_luma;
    uint8_t *jpeg; /* for gf_thumbnail_release */
    size_t size;
} gf_thumbnail;

/* Each plane has width * height samples, and each side at most GF_MAX_DIMENSION. Row i of `to_jpeg` holds the weights
 * of the three planes in JPEG's plane i, and then a constant. */
GF_API gf_status gf_thumbnail_make(unsigned cpu_flags, const uint8_t *luma, const uint8_t *cb, const uint8_t *cr,
                                   int width, int height, const float to_jpeg[3][4], gf_thumbnail *thumbnail);
gf_status gf_thumbnail_make_avx2(const uint8_t *const planes[3], int width, int height, const float to_jpeg[3][4],
                                 gf_thumbnail *thumbnail);
GF_API void gf_thumbnail_release(gf_thumbnail *thumbnail);

/* A bit for each of the 8x8 lowest DCT coefficients, row by row from the top bit: is it above their median? */
GF_API uint64_t gf_thumbnail_hash(const uint8_t grey[GF_HASH_SIDE * GF_HASH_SIDE]);

#endif
