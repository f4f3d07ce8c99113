/* A sink that keeps the frames that `step` divides. It extends their vectors across the dropped pictures, and gives
 * them those pictures' captions. */
#ifndef GF_PROXY_DECIMATE_H
#define GF_PROXY_DECIMATE_H

#include "common/methods.h"
#include "common/sink.h"

/* The shard is [first_frame, end_frame). NULL without memory or without `next`, which is then closed. */
GF_API gf_sink *gf_decimate_open(gf_sink *next, int step, int64_t first_frame, int64_t end_frame, gf_compose_method method);

/* Takes the captions of a frame that is never put, before any later frame is. */
void gf_decimate_captions(gf_sink *decimator, int64_t frame, const uint8_t *captions, int size);

#endif
