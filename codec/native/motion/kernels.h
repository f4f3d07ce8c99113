/* The motion search's kernels. They compare 8x8 blocks. */
#ifndef GF_MOTION_KERNELS_H
#define GF_MOTION_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* A window is 8 positions across and 5 down. Its centre is 3 from the left and 2 from the top. */
enum { GF_WINDOW_ACROSS = 8, GF_WINDOW_DOWN = 5, GF_WINDOW_LEFT = 3, GF_WINDOW_UP = 2 };
enum { GF_WINDOW_POSITIONS = GF_WINDOW_ACROSS * GF_WINDOW_DOWN };

typedef struct {
    /* The SADs of the block against the four that lie at `offsets` from `reference`. */
    void (*sad_four)(int32_t sads[4], const uint8_t *block, const uint8_t *reference, const int32_t offsets[4],
                     ptrdiff_t stride);
    /* Stores the SAD at each position of the window whose first is at `corner`. Returns the first position with the
     * least sum of SAD and penalty. Reads 16 bytes of each row. */
    int (*window)(uint16_t sads[GF_WINDOW_POSITIONS], const uint8_t *block, ptrdiff_t block_stride,
                  const uint8_t *corner, ptrdiff_t stride, const uint16_t penalties[GF_WINDOW_POSITIONS]);
} gf_motion_kernels;

void gf_motion_kernels_init(gf_motion_kernels *kernels, unsigned cpu_flags);
void gf_motion_kernels_init_avx2(gf_motion_kernels *kernels);
void gf_motion_kernels_init_neon(gf_motion_kernels *kernels);

#endif
