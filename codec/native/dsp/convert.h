/* From the 8x8 DCT to H.264's 8x8 transform by one matrix, S X S', with no rounding to samples (Kang et al.). */
#ifndef GF_DSP_CONVERT_H
#define GF_DSP_CONVERT_H

#include <stdint.h>

#include "dsp/matrix.h"

typedef struct {
    gf_matrix s, s_transposed;
    gf_sandwich_kernel *sandwich;
} gf_converter;

GF_API void gf_converter_init(gf_converter *converter, unsigned cpu_flags);

/* `dct` is [8 * v + u], of samples from 0 to 255; `converted` is [8 * u + v], as the H.264 writer has it. */
GF_API void gf_convert(const gf_converter *converter, int16_t converted[64], const int16_t dct[64]);

#endif
