#include <arm_neon.h>

#include "motion/kernels.h"

GF_INLINE void load_rows(uint8x8_t *rows, const uint8_t *from, ptrdiff_t stride, int count)
{
    for (int y = 0; y < count; y++)
        rows[y] = vld1_u8(from + y * stride);
}

GF_INLINE uint16_t sad(const uint8x8_t a[8], const uint8x8_t b[8])
{
    uint16x8_t sums = vabdl_u8(a[0], b[0]);
    for (int y = 1; y < 8; y++)
        sums = vabal_u8(sums, a[y], b[y]);
    return vaddvq_u16(sums);
}

static void sad_four(int32_t sads[4], const uint8_t *block, const uint8_t *reference, const int32_t offsets[4],
                     ptrdiff_t stride)
{
    uint8x8_t own[8], other[8];
    load_rows(own, block, stride, 8);
    for (int i = 0; i < 4; i++) {
        load_rows(other, reference + offsets[i], stride, 8);
        sads[i] = sad(own, other);
    }
}

static int window(uint16_t sads[GF_WINDOW_POSITIONS], const uint8_t *block, ptrdiff_t block_stride,
                  const uint8_t *corner, ptrdiff_t stride, const uint16_t penalties[GF_WINDOW_POSITIONS])
{
    enum { ROWS = 8 + GF_WINDOW_DOWN - 1 };
    uint8x8_t own[8], column[ROWS];
    load_rows(own, block, block_stride, 8);
    for (int across = 0; across < GF_WINDOW_ACROSS; across++) {
        load_rows(column, corner + across, stride, ROWS);
#pragma GCC unroll 5
        for (int down = 0; down < GF_WINDOW_DOWN; down++)
            sads[GF_WINDOW_ACROSS * down + across] = sad(own, column + down);
    }
    /* A key is a cost above its position, so the least is the first of the cheapest. */
    uint32x4_t least = vdupq_n_u32(UINT32_MAX), positions = {0, 1, 2, 3};
    for (int i = 0; i < GF_WINDOW_POSITIONS; i += 4, positions += vdupq_n_u32(4))
        least = vminq_u32(least, vsliq_n_u32(positions, vaddl_u16(vld1_u16(sads + i), vld1_u16(penalties + i)), 8));
    return vminvq_u32(least) & 255;
}

void gf_motion_kernels_init_neon(gf_motion_kernels *kernels) { *kernels = (gf_motion_kernels){sad_four, window}; }
