#include "dsp/vector_neon.h"
#include "fields/match.h"

static int sad(gf_window_pair pair, ptrdiff_t stride)
{
    uint16x8_t sums = vdupq_n_u16(0);
    for (int y = 0; y < GF_MATCH_ROWS; y++, pair.before += stride, pair.after += stride)
        sums = gf_add_distances(sums, vld1q_u8(pair.before), vld1q_u8(pair.after));
    return vaddvq_u16(sums);
}

static void cross(gf_cross *sads, gf_window_pair pair, ptrdiff_t stride)
{
    uint16x8_t left = vdupq_n_u16(0), right = left, up = left, down = left, centre = left;
    uint8x16_t above = vld1q_u8(pair.after - stride), level = vld1q_u8(pair.after);
    for (int y = 0; y < GF_MATCH_ROWS; y++, pair.before += stride, pair.after += stride) {
        const uint8x16_t row = vld1q_u8(pair.before), below = vld1q_u8(pair.after + stride);
        left = gf_add_distances(left, row, vld1q_u8(pair.after - 1));
        right = gf_add_distances(right, row, vld1q_u8(pair.after + 1));
        up = gf_add_distances(up, row, above);
        centre = gf_add_distances(centre, row, level);
        down = gf_add_distances(down, row, below);
        above = level;
        level = below;
    }
    *sads = (gf_cross){vaddvq_u16(left), vaddvq_u16(right), vaddvq_u16(up), vaddvq_u16(down), vaddvq_u16(centre)};
}

GF_INLINE uint8x16_t mean_of(gf_window_pair pair, ptrdiff_t row)
{
    return vrhaddq_u8(vld1q_u8(pair.before + row), vld1q_u8(pair.after + row));
}

static int misfit(gf_window_pair own, gf_window_pair usual, const uint8_t *between, ptrdiff_t stride)
{
    uint16x8_t of_own = vdupq_n_u16(0), of_usual = of_own;
    for (ptrdiff_t y = 0, row = 0; y < GF_FIT_ROWS; y++, row += stride) {
        const uint8x16_t beside = mean_of((gf_window_pair){between - stride, between}, row);
        of_own = gf_add_distances(of_own, mean_of(own, row), beside);
        of_usual = gf_add_distances(of_usual, mean_of(usual, row), beside);
    }
    return vaddvq_u16(of_own) - vaddvq_u16(of_usual);
}

void gf_match_kernels_init_neon(gf_match_kernels *kernels) { *kernels = (gf_match_kernels){sad, cross, misfit}; }
