#include <math.h>

#include "common/api.h"

typedef float lanes;
enum { LANES = 1 };

GF_INLINE lanes all(float value) { return value; }
GF_INLINE lanes load(const float *from) { return *from; }
GF_INLINE void store(float *to, lanes value) { *to = value; }
GF_INLINE lanes lesser(lanes a, lanes b) { return a < b ? a : b; }
GF_INLINE lanes greater(lanes a, lanes b) { return a > b ? a : b; }
GF_INLINE lanes root(lanes value) { return sqrtf(value); }
GF_INLINE lanes look_up(const float *table, lanes at) { return table[(int)at]; }

#define KERNEL gf_tone_kernel_c
#include "colour/kernels_body.h"

void gf_tone_find_greys(gf_tone_map *map)
{
    for (int i = 0; i < GF_TONE_STEPS; i++) {
        const ycbcr grey = mapped(map, (ycbcr){(float)(i << (16 - GF_TONE_BITS)), 32768, 32768});
        map->greys[i] = (int16_t)(grey.y * (float)(1 << GF_TONE_FRACTION) + 0.5f);
    }
}
