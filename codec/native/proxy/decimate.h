/* A sink that keeps the frames that `step` divides, and extends their vectors across the dropped pictures. */
#ifndef GF_PROXY_DECIMATE_H
#define GF_PROXY_DECIMATE_H

#include "common/methods.h"
#include "common/sink.h"

/* NULL without memory or without `next`, which is then closed. */
GF_API gf_sink *gf_decimate_open(gf_sink *next, int step, gf_compose_method method);

#endif
