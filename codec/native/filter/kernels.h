/* The row kernels of the deinterlacer and the resampler. Weights of 8 bits are in 64ths. Each kernel may read and write
 * a row up to the next multiple of 64 samples, as a picture's stride allows. */
#ifndef GF_FILTER_KERNELS_H
#define GF_FILTER_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* The rows around a missing one, by their distance from it. */
typedef struct {
    const uint8_t *kept[4];   /* -3, -1, 1, 3: the field that is shown */
    const uint8_t *before[3]; /* -2, 0, 2: the field before it */
    const uint8_t *after[3];  /* -2, 0, 2: the field after it */
    const uint8_t *older[2];  /* -1, 1: the field that was shown a frame ago */
} gf_field_rows;

/* Eight bytes of a missing row share a class: 8 + 2 log2(motion / detail), both being sums of absolute differences,
 * raised by their floors. The cap lets strong motion count as such beside any edge. */
enum { GF_MOTION_CLASSES = 16, GF_MOTION_FLOOR = 4, GF_DETAIL_FLOOR = 64, GF_DETAIL_CAP = 1024 };

/* By class, the weights of four means: kept rows -1 and 1, kept rows -3 and 3, row 0 before and after, and rows -2 and
 * 2 before and after. */
extern const int8_t gf_field_weights[4][GF_MOTION_CLASSES];

/* Each of the four means rounds up, which this makes good. */
enum { GF_FIELD_ROUNDING = 16 };

/* The fractional bits of the scaler's weights, and of the samples between its two passes. */
enum { GF_WEIGHT_BITS = 14, GF_LINE_BITS = 6 };

enum { GF_MOST_MIXED_ROWS = 6 };

typedef struct {
    void (*fill_row)(uint8_t *to, const gf_field_rows *rows, int bytes);
    /* A weighted sum of an even `count` of rows, up to the most. */
    void (*mix_rows)(uint8_t *to, const uint8_t *const *rows, const int8_t *weights, int count, int bytes);
    /* The same in the scaler's precision. */
    void (*scale_down)(int16_t *to, const uint8_t *const *rows, const int16_t *weights, int count, int bytes);
    /* to[x] weighs the `taps` samples at from + starts[x] by those at weights + x * taps. `taps` and `bytes` are
     * multiples of 8. */
    void (*scale_across)(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights, int taps,
                         int bytes);
} gf_filter_kernels;

void gf_filter_kernels_init(gf_filter_kernels *kernels, unsigned cpu_flags);
void gf_filter_kernels_init_avx2(gf_filter_kernels *kernels);
void gf_filter_kernels_init_neon(gf_filter_kernels *kernels);

#endif
