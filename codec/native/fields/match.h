/* The tracker's kernels. They compare windows of 16 samples by some rows of a field. */
#ifndef GF_FIELDS_MATCH_H
#define GF_FIELDS_MATCH_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

enum { GF_MATCH_ROWS = 12, GF_FIT_ROWS = 8 };

/* The SADs with the second window where it is, and moved by one sample or row. */
typedef struct {
    uint16_t left, right, up, down, centre;
} gf_cross;

/* A window in the field before, and one in the field after. */
typedef struct {
    const uint8_t *before, *after;
} gf_window_pair;

typedef struct {
    /* These two compare GF_MATCH_ROWS rows. */
    int (*sad)(gf_window_pair pair, ptrdiff_t stride);
    void (*cross)(gf_cross *sads, gf_window_pair pair, ptrdiff_t stride);
    /* Over GF_FIT_ROWS rows, the SAD of a pair's mean from the mean of `between` and the row above it. Returns that of
     * `own` less that of `usual`. */
    int (*misfit)(gf_window_pair own, gf_window_pair usual, const uint8_t *between, ptrdiff_t stride);
} gf_match_kernels;

void gf_match_kernels_init(gf_match_kernels *kernels, unsigned cpu_flags);
void gf_match_kernels_init_avx2(gf_match_kernels *kernels);
void gf_match_kernels_init_neon(gf_match_kernels *kernels);

#endif
