#include "filter/classes_neon.h"

GF_INLINE uint8x16_t mean_at(const uint8_t *a, const uint8_t *b, int x)
{
    return vrhaddq_u8(vld1q_u8(a + x), vld1q_u8(b + x));
}

static void fill_row(uint8_t *to, const gf_field_rows *rows, int bytes)
{
    const gf_field_rows r = *rows;
    for (int x = 0; x < bytes; x += 16) {
        const uint8x16_t above = vld1q_u8(r.kept[1] + x), below = vld1q_u8(r.kept[2] + x);
        const uint8x16_t before = vld1q_u8(r.before[1] + x), after = vld1q_u8(r.after[1] + x);
        const uint8x16_t means[4] = {
            vrhaddq_u8(above, below),
            mean_at(r.kept[0], r.kept[3], x),
            vrhaddq_u8(before, after),
            vrhaddq_u8(mean_at(r.before[0], r.after[0], x), mean_at(r.before[2], r.after[2], x)),
        };
        const uint32x2_t aged =
            by_group(gf_add_distances(distances(vld1q_u8(r.older[0] + x), above), vld1q_u8(r.older[1] + x), below));
        const uint32x2_t motion = vmax_u32(by_group(distances(before, after)), vshr_n_u32(aged, 1));
        const uint32x2_t detail = by_group(gf_add_distances(distances(above, below), means[2], means[3]));
        vst1q_u8(to + x, weighted_sum(means, gf_field_weights, 4, classes_of(motion, detail)));
    }
}

GF_INLINE int16x8x2_t load_widened(const uint8_t *from)
{
    const uint8x16_t bytes = vld1q_u8(from);
    return (int16x8x2_t){
        {vreinterpretq_s16_u16(vmovl_u8(vget_low_u8(bytes))), vreinterpretq_s16_u16(vmovl_high_u8(bytes))}};
}

static void mix_rows(uint8_t *to, const uint8_t *const *rows, const int8_t *weights, int count, int bytes)
{
    for (int x = 0; x < bytes; x += 16) {
        int16x8_t low = vdupq_n_s16(0), high = low;
        for (int i = 0; i < count; i++) {
            const int16x8x2_t samples = load_widened(rows[i] + x);
            low = vmlaq_n_s16(low, samples.val[0], weights[i]);
            high = vmlaq_n_s16(high, samples.val[1], weights[i]);
        }
        vst1q_u8(to + x, vcombine_u8(vqrshrun_n_s16(low, 6), vqrshrun_n_s16(high, 6)));
    }
}

static void scale_down(int16_t *to, const uint8_t *const *rows, const int16_t *weights, int count, int bytes)
{
    enum { SHIFT = GF_WEIGHT_BITS - GF_LINE_BITS };
    for (int x = 0; x < bytes; x += 16) {
        int32x4_t sums[2][2] = {0};
        for (int i = 0; i < count; i++) {
            const int16x8x2_t samples = load_widened(rows[i] + x);
            for (int half = 0; half < 2; half++) {
                sums[half][0] = vmlal_n_s16(sums[half][0], vget_low_s16(samples.val[half]), weights[i]);
                sums[half][1] = vmlal_high_n_s16(sums[half][1], samples.val[half], weights[i]);
            }
        }
        for (int half = 0; half < 2; half++)
            vst1q_s16(to + x + 8 * half, vrshrn_high_n_s32(vrshrn_n_s32(sums[half][0], SHIFT), sums[half][1], SHIFT));
    }
}

/* Four samples of a row. */
GF_INLINE uint16x4_t weigh_four(const int16_t *from, const int32_t *starts, const int16_t *weights, int taps)
{
    int32x4_t sums[4] = {0};
    for (int i = 0; i < taps; i += 8)
        for (int x = 0; x < 4; x++) {
            const int16x8_t samples = vld1q_s16(from + starts[x] + i), factors = vld1q_s16(weights + x * taps + i);
            sums[x] = vmlal_s16(sums[x], vget_low_s16(samples), vget_low_s16(factors));
            sums[x] = vmlal_high_s16(sums[x], samples, factors);
        }
    return vqmovun_s32(vrshrq_n_s32(gf_sum_each(sums), GF_WEIGHT_BITS + GF_LINE_BITS));
}

GF_INLINE void scale_across_by(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights,
                               int taps, int bytes)
{
    for (int x = 0; x < bytes; x += 8, weights += 8 * taps)
        vst1_u8(to + x, vqmovn_u16(vcombine_u16(weigh_four(from, starts + x, weights, taps),
                                                weigh_four(from, starts + x + 4, weights + 4 * taps, taps))));
}

/* The shortest filters are unrolled. */
static void scale_across(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights, int taps,
                         int bytes)
{
    if (taps == 8)
        scale_across_by(to, from, starts, weights, 8, bytes);
    else
        scale_across_by(to, from, starts, weights, taps, bytes);
}

void gf_filter_kernels_init_neon(gf_filter_kernels *kernels)
{
    *kernels = (gf_filter_kernels){fill_row, mix_rows, scale_down, scale_across};
}
