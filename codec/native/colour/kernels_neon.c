#include <arm_neon.h>

#include "common/api.h"

typedef float32x4_t lanes;
enum { LANES = 4 };

GF_INLINE lanes all(float value) { return vdupq_n_f32(value); }
GF_INLINE lanes load(const float *from) { return vld1q_f32(from); }
GF_INLINE void store(float *to, lanes value) { vst1q_f32(to, value); }
/* These give `b` where `a` is no number, as the portable ones do. */
GF_INLINE lanes lesser(lanes a, lanes b) { return vminnmq_f32(a, b); }
GF_INLINE lanes greater(lanes a, lanes b) { return vmaxnmq_f32(a, b); }
GF_INLINE lanes root(lanes value) { return vsqrtq_f32(value); }
GF_INLINE void store_whole(int32_t *to, lanes value) { vst1q_s32(to, vcvtq_s32_f32(value)); }

#define KERNEL gf_tone_kernel_neon
#include "colour/kernels_body.h"
