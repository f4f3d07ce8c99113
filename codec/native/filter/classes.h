/* How the portable kernels of both deinterlacers class eight samples. See kernels.h. */
#ifndef GF_FILTER_CLASSES_H
#define GF_FILTER_CLASSES_H

#include <stdlib.h>

#include "filter/kernels.h"

GF_INLINE uint8_t gf_mean(int a, int b) { return (uint8_t)((a + b + 1) >> 1); }

GF_INLINE int gf_distance(const uint8_t *a, const uint8_t *b)
{
    int sum = 0;
    for (int i = 0; i < 8; i++)
        sum += abs(a[i] - b[i]);
    return sum;
}

/* A float's bits are close to its logarithm, in units of 2^-23. */
GF_INLINE int32_t gf_float_bits(int value)
{
    const union {
        float f;
        int32_t i;
    } bits = {(float)value};
    return bits.i;
}

GF_INLINE int gf_motion_class(int motion, int detail)
{
    const int32_t ratio =
        gf_float_bits(motion + GF_MOTION_FLOOR) - gf_float_bits(gf_min(detail, GF_DETAIL_CAP) + GF_DETAIL_FLOOR);
    return gf_clamp((ratio >> 22) + GF_MOTION_CLASSES / 2, 0, GF_MOTION_CLASSES - 1);
}

#endif
