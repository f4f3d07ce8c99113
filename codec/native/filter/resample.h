/* Cubic (Catmull-Rom) resampling of a plane to any size. */
#ifndef GF_FILTER_RESAMPLE_H
#define GF_FILTER_RESAMPLE_H

#include "filter/kernels.h"
#include "filter/plane.h"

/* Fills the shown samples of `to`. With `by_field`, no row mixes the two fields. False without memory. */
bool gf_resample(const gf_filter_kernels *kernels, const gf_plane *to, const gf_plane *from, bool by_field);

#endif
