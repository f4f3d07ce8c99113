#include "filter/kernels.h"

#include "filter/classes.h"

/* A least-squares fit, smoothed. It runs from weaving, through taking only the finest detail from the other fields, to
 * cubic interpolation within the field. */
const int8_t gf_field_weights[4][GF_MOTION_CLASSES] = {
    {0, 12, 17, 23, 37, 52, 65, 72, 73, 72, 71, 71, 71, 70, 68, 68},
    {0, 2, 3, 4, 5, 2, -4, -10, -10, -8, -7, -7, -7, -6, -4, -4},
    {64, 58, 54, 51, 43, 32, 19, 2, 1, 0, 0, 0, 0, 0, 0, 0},
    {0, -8, -10, -14, -21, -22, -16, 0, 0, 0, 0, 0, 0, 0, 0, 0},
};

GF_INLINE uint8_t to_sample(int sum) { return (uint8_t)gf_clamp(sum >> 6, 0, 255); }

static void fill_row(uint8_t *to, const gf_field_rows *rows, int bytes)
{
    const gf_field_rows r = *rows;
    for (int x = 0; x < bytes; x += 8) {
        uint8_t means[4][8];
        for (int i = 0, at = x; i < 8; i++, at++) {
            means[0][i] = gf_mean(r.kept[1][at], r.kept[2][at]);
            means[1][i] = gf_mean(r.kept[0][at], r.kept[3][at]);
            means[2][i] = gf_mean(r.before[1][at], r.after[1][at]);
            means[3][i] = gf_mean(gf_mean(r.before[0][at], r.after[0][at]), gf_mean(r.before[2][at], r.after[2][at]));
        }
        const int aged = gf_distance(r.older[0] + x, r.kept[1] + x) + gf_distance(r.older[1] + x, r.kept[2] + x);
        const int motion = gf_max(gf_distance(r.before[1] + x, r.after[1] + x), aged >> 1);
        const int detail = gf_distance(r.kept[1] + x, r.kept[2] + x) + gf_distance(means[2], means[3]);
        const int class = gf_motion_class(motion, detail);
        for (int i = 0; i < 8; i++) {
            int sum = GF_FIELD_ROUNDING;
            for (int term = 0; term < 4; term++)
                sum += gf_field_weights[term][class] * means[term][i];
            to[x + i] = to_sample(sum);
        }
    }
}

static void mix_rows(uint8_t *to, const uint8_t *const *rows, const int8_t *weights, int count, int bytes)
{
    for (int x = 0; x < bytes; x++) {
        int sum = 32;
        for (int i = 0; i < count; i++)
            sum += weights[i] * rows[i][x];
        to[x] = to_sample(sum);
    }
}

static void scale_down(int16_t *to, const uint8_t *const *rows, const int16_t *weights, int count, int bytes)
{
    enum { SHIFT = GF_WEIGHT_BITS - GF_LINE_BITS, RUN = 32 };
    for (int x = 0; x < bytes; x += RUN) {
        int sums[RUN] = {0};
        for (int i = 0; i < count; i++)
            for (int at = 0; at < RUN; at++)
                sums[at] += weights[i] * rows[i][x + at];
        for (int at = 0; at < RUN; at++)
            to[x + at] = (int16_t)((sums[at] + (1 << SHIFT >> 1)) >> SHIFT);
    }
}

static void scale_across(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights, int taps,
                         int bytes)
{
    enum { SHIFT = GF_WEIGHT_BITS + GF_LINE_BITS };
    for (int x = 0; x < bytes; x++, weights += taps) {
        const int16_t *samples = from + starts[x];
        int sum = 1 << SHIFT >> 1;
        for (int i = 0; i < taps; i++)
            sum += weights[i] * samples[i];
        to[x] = (uint8_t)gf_clamp(sum >> SHIFT, 0, 255);
    }
}

void gf_filter_kernels_init(gf_filter_kernels *kernels, unsigned cpu_flags)
{
    *kernels = (gf_filter_kernels){fill_row, mix_rows, scale_down, scale_across};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_filter_kernels_init_avx2(kernels);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_filter_kernels_init_neon(kernels);
#endif
    (void)cpu_flags;
}
