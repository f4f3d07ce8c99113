/* A cheap motion search, for pictures whose source gives no vectors or poor ones. It finds a vector for each 16x16
 * block, to about half a sample, on copies of the luma at an eighth, a quarter and half of its size. */
#ifndef GF_MOTION_SEARCH_H
#define GF_MOTION_SEARCH_H

#include "common/picture.h"

typedef struct gf_motion_search gf_motion_search;

/* For planes of this many blocks. NULL without memory. */
gf_motion_search *gf_motion_open(int mb_width, int mb_height, unsigned cpu_flags);
void gf_motion_close(gf_motion_search *search); /* takes NULL */

/* A pyramid holds the reduced copies of one plane, in this many bytes of the caller's. */
size_t gf_motion_pyramid_size(const gf_motion_search *search);
/* Reads whole blocks, and up to 63 bytes past the end of each row. For one field of a frame, double the stride. */
void gf_motion_reduce(const gf_motion_search *search, uint8_t *pyramid, const uint8_t *luma, ptrdiff_t stride);

/* Sets each block's vector from `pyramid` into `reference`, in raster order. On entry `vectors` holds a guess, such as
 * the last picture's result, or zeros. A vector may lead up to 16 samples out of the plane. */
void gf_motion_find(gf_motion_search *search, const uint8_t *pyramid, const uint8_t *reference, gf_mv *vectors);

#endif
