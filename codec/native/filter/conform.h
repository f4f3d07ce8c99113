/* A sink that makes every picture 4:2:0 and of one even size. It drops the last column or row of a picture that has
 * one too many, and scales any other. The fields of an interlaced picture stay apart. */
#ifndef GF_FILTER_CONFORM_H
#define GF_FILTER_CONFORM_H

#include "common/sink.h"

/* NULL without memory or without `next`, which is then closed. */
GF_API gf_sink *gf_conform_open(gf_sink *next, int width, int height, unsigned cpu_flags);

#endif
