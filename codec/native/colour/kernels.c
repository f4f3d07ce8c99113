#include <math.h>
#include <stdint.h>

#include "common/api.h"

typedef float lanes;
enum { LANES = 1 };

GF_INLINE lanes all(float value) { return value; }
GF_INLINE lanes load(const float *from) { return *from; }
GF_INLINE void store(float *to, lanes value) { *to = value; }
GF_INLINE lanes lesser(lanes a, lanes b) { return a < b ? a : b; }
GF_INLINE lanes greater(lanes a, lanes b) { return a > b ? a : b; }
GF_INLINE lanes root(lanes value) { return sqrtf(value); }
GF_INLINE void store_whole(int32_t *to, lanes value) { *to = (int32_t)value; }

#define KERNEL gf_tone_kernel_c
#include "colour/kernels_body.h"

void gf_tone_find_greys(gf_tone_map *map)
{
    for (int first = 0; first < GF_TONE_STEPS; first += GF_TONE_RUN) {
        channel colours[3];
        entries out[3];
        for (int x = 0; x < GF_TONE_RUN; x++) {
            colours[0][x] = (float)((first + x) << (16 - GF_TONE_BITS));
            colours[1][x] = colours[2][x] = 32768;
        }
        map_colours(map, out, colours, GF_TONE_RUN);
        for (int x = 0; x < GF_TONE_RUN; x++)
            map->greys[first + x] = (int16_t)out[0][x];
    }
}
