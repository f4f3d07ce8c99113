#ifndef GF_COMMON_SAMPLE_H
#define GF_COMMON_SAMPLE_H

#include <stdint.h>

#include "common/api.h"

/* The nearest sample value. It stays within 16 bits, which keeps a vectorised loop narrow. */
GF_INLINE uint8_t gf_saturated(int16_t value)
{
    const int16_t raised = value > 0 ? value : 0;
    return (uint8_t)(raised < 255 ? raised : 255);
}

#endif
