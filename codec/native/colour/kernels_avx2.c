#include <immintrin.h>
#include <stdint.h>

#include "common/api.h"

typedef __m256 lanes;
enum { LANES = 8 };

GF_INLINE lanes all(float value) { return _mm256_set1_ps(value); }
GF_INLINE lanes load(const float *from) { return _mm256_loadu_ps(from); }
GF_INLINE void store(float *to, lanes value) { _mm256_storeu_ps(to, value); }
GF_INLINE lanes lesser(lanes a, lanes b) { return _mm256_min_ps(a, b); }
GF_INLINE lanes greater(lanes a, lanes b) { return _mm256_max_ps(a, b); }
GF_INLINE lanes root(lanes value) { return _mm256_sqrt_ps(value); }
GF_INLINE void store_whole(int32_t *to, lanes value) { _mm256_storeu_si256((__m256i *)to, _mm256_cvttps_epi32(value)); }

#define KERNEL gf_tone_kernel_avx2
#include "colour/kernels_body.h"
