/* Decisions must not depend on the machine's libm, so they use this. */
#ifndef GF_COMMON_LOGARITHM_H
#define GF_COMMON_LOGARITHM_H

#include <stdint.h>

#include "common/api.h"

/* Within 0.002, for a positive normal number. */
GF_INLINE float gf_log2(float value)
{
    union {
        float f;
        int32_t i;
    } bits = {value};
    const int exponent = (bits.i >> 23) - 127;
    bits.i = (bits.i & 0x7fffff) | 0x3f800000;
    const float m = bits.f - 1;
    return (float)exponent + m * (1.4208645f + m * (-0.5772507f + m * 0.1563862f));
}

#endif
