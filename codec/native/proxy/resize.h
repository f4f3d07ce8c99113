/* A sink that halves 4:2:0 pictures, rounding each side down to an even number. Two of them make a quarter. */
#ifndef GF_PROXY_RESIZE_H
#define GF_PROXY_RESIZE_H

#include "common/methods.h"
#include "common/sink.h"

/* The `second` of two rounds halves down, so that together they have no bias. NULL without memory or without `next`,
 * which is then closed. */
GF_API gf_sink *gf_resize_open(gf_sink *next, const gf_methods *methods, bool second, unsigned cpu_flags);

#endif
