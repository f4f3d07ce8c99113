/* The row kernels between planar images and our pictures. They touch no byte beyond those that they are given. */
#ifndef GF_PLANAR_KERNELS_H
#define GF_PLANAR_KERNELS_H

#include <stdint.h>

#include "common/api.h"
#include "planar/image.h"

enum { GF_UNIT_GAIN = 1 << 15 };

/* Makes a row of interleaved chroma at half the luma's width, from rows of `count` samples. */
typedef void gf_weave_kernel(uint8_t *restrict to, const uint8_t *restrict cb, const uint8_t *restrict cr, int count);

typedef struct {
    /* Rounds samples of `depth` bits to 8, after a gain of at most GF_UNIT_GAIN. */
    void (*narrow)(uint8_t *restrict to, const uint8_t *restrict from, int count, int depth, uint16_t gain);
    /* Takes samples that have `gap` bytes between them, from 1 to 3. */
    void (*pick)(uint8_t *restrict to, const uint8_t *restrict from, int count, int gap);
    void (*mix)(uint8_t *restrict to, const uint8_t *const from[3], int count, gf_mix mix);
    gf_weave_kernel *weave[3]; /* by gf_image.shift_x; they make (count + 1) / 2, count and 2 * count pairs */
    void (*unweave)(uint8_t *restrict cb, uint8_t *restrict cr, const uint8_t *restrict from, int count);
    void (*accumulate)(uint16_t *restrict sums, const uint8_t *restrict from, int count);
} gf_planar_kernels;

void gf_planar_kernels_init(gf_planar_kernels *kernels, unsigned cpu_flags);
void gf_planar_kernels_init_avx2(gf_planar_kernels *kernels);

#endif
