/* Cubic (Catmull-Rom) resampling of a plane to any size. The filter widens as it shrinks, so nothing aliases. */
#ifndef GF_FILTER_RESAMPLE_H
#define GF_FILTER_RESAMPLE_H

#include "filter/kernels.h"
#include "filter/plane.h"

/* For each sample made along one side: the first that it weighs, and `taps` weights. */
typedef struct {
    int taps;
    int32_t *starts;
    int16_t *weights;
} gf_filter_bank;

/* It keeps its weights for as long as the planes that it is given keep their shape. */
typedef struct {
    gf_filter_kernels kernels;
    struct gf_resampling {
        int from_width, from_height, to_width, to_height, components, by_field;
    } shape;
    gf_filter_bank across, down;
    const uint8_t **rows; /* by tap */
    int16_t *line;        /* a row that is filtered downwards but not yet across; NULL until there are weights */
} gf_resampler;

void gf_resampler_init(gf_resampler *resampler, unsigned cpu_flags);
void gf_resampler_free(gf_resampler *resampler);

/* Fills the shown samples of `to`. With `by_field`, no row mixes the two fields. False without memory. */
bool gf_resample(gf_resampler *resampler, const gf_plane *to, const gf_plane *from, bool by_field);

#endif
