/* Half-sample motion compensation of MPEG-1, MPEG-2 and H.263. */
#ifndef GF_DSP_HALFPEL_H
#define GF_DSP_HALFPEL_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* Predicts rows of 16 bytes, which are luma or interleaved chroma. `right` is the distance to the sample on the right
 * (1 or 2) and `down` is `stride`; each is 0 where the vector is whole in that direction. Only samples that count
 * are read, and none of them may be among those written. */
typedef void gf_halfpel_kernel(uint8_t *to, const uint8_t *from, ptrdiff_t stride, ptrdiff_t right, ptrdiff_t down);

enum { GF_HALFPEL_16_ROWS, GF_HALFPEL_8_ROWS, GF_HALFPEL_4_ROWS, GF_HALFPEL_SIZES };

typedef struct {
    /* [0] stores the prediction; [1] averages it with what is there. */
    gf_halfpel_kernel *predict[2][GF_HALFPEL_SIZES];
} gf_halfpel_kernels;

void gf_halfpel_init(gf_halfpel_kernels *kernels, unsigned cpu_flags);
void gf_halfpel_init_avx2(gf_halfpel_kernels *kernels);
void gf_halfpel_init_neon(gf_halfpel_kernels *kernels);

/* Defines the kernel `name` through the file's own `predict`. */
#define GF_HALFPEL_KERNEL(name, rows, average)                                                                         \
    static void name(uint8_t *to, const uint8_t *from, ptrdiff_t stride, ptrdiff_t right, ptrdiff_t down)              \
    {                                                                                                                  \
        predict(to, from, stride, right, down, rows, average);                                                         \
    }

#endif
