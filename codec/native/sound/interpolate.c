/* Finds sound between its samples, for a track whose clock drifts. */
#include <stdint.h>
#include <string.h>

#include "common/api.h"

enum { TAPS = 16, PHASES = 1024, LANES = 4 };

typedef float lanes __attribute__((vector_size(4 * LANES)));

/* The order of the additions is fixed, so every processor gives the same sum. */
GF_INLINE float weighted(const float *samples, const float *weights)
{
    lanes x[TAPS / LANES], w[TAPS / LANES];
    for (int i = 0; i < TAPS / LANES; i++) {
        memcpy(&x[i], samples + LANES * i, sizeof(lanes));
        memcpy(&w[i], weights + LANES * i, sizeof(lanes));
    }
    const lanes sums = (x[0] * w[0] + x[1] * w[1]) + (x[2] * w[2] + x[3] * w[3]);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* One channel at `count` places, in PHASES to a sample. `length` is at least 1, and the ends are held beyond it. */
GF_API void gf_interpolate(const float *sound, int64_t length, const int64_t *places, int64_t count,
                           const float filter[PHASES][TAPS], float *out)
{
    for (int64_t i = 0; i < count; i++) {
        const int64_t phase = places[i] & (PHASES - 1), first = (places[i] - phase) / PHASES + 1 - TAPS / 2;
        if (GF_LIKELY(first >= 0 && first + TAPS <= length)) {
            out[i] = weighted(sound + first, filter[phase]);
            continue;
        }
        float held[TAPS];
        for (int64_t at = first; at < first + TAPS; at++)
            held[at - first] = sound[at < 0 ? 0 : at < length ? at : length - 1];
        out[i] = weighted(held, filter[phase]);
    }
}
