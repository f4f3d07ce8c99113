/* The way out for pictures that one of FFmpeg's encoders or the embedded coder takes: the last sink of their chain. */
#ifndef GF_PLANAR_OUTLET_H
#define GF_PLANAR_OUTLET_H

#include "common/sink.h"
#include "planar/image.h"

/* NULL without memory. Take all there is after each few pictures that are put. */
GF_API gf_sink *gf_outlet_open(unsigned cpu_flags);
GF_API int gf_outlet_waiting(const gf_sink *outlet);
/* Copies the oldest waiting picture into an 8-bit 4:2:0 image of its size, and gives its number. */
GF_API int64_t gf_outlet_take(gf_sink *outlet, const gf_image *image, bool *damaged);

#endif
