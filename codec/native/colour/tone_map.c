#include <math.h>
#include <stdlib.h>

#include "colour/kernels.h"

#define WHITE_NITS 203.0 /* ITU-R BT.2408 */
#define HLG_NITS 1000.0  /* the display for which HLG's system gamma is 1.2 */
#define LN_2 0.6931471805599453

/* The library's exp and pow differ in their last bits from one machine to the next, so these sum the series. */
static double exponential(double x)
{
    const int doublings = (int)(x / LN_2);
    double sum = 1;
    for (int n = 14; n > 0; n--)
        sum = 1 + sum * (x - doublings * LN_2) / n;
    return ldexp(sum, doublings);
}

static double power(double base, double exponent)
{
    if (base <= 0)
        return 0;
    int doublings;
    const double fraction = frexp(base, &doublings), z = (fraction - 1) / (fraction + 1);
    double sum = 0;
    for (int n = 25; n > 0; n -= 2)
        sum = 1.0 / n + sum * z * z;
    return exponential(exponent * (2 * z * sum + doublings * LN_2));
}

/* ITU-R BT.2100, table 4. */
static double pq_nits(double signal)
{
    const double m1 = 2610.0 / 16384, m2 = 2523.0 / 32, c1 = 3424.0 / 4096, c2 = 2413.0 / 128, c3 = 2392.0 / 128;
    const double raised = power(signal, 1 / m2);
    return 10000 * power((raised - c1) / (c2 - c3 * raised), 1 / m1);
}

/* ITU-R BT.2100, table 5. */
static double hlg_scene_light(double signal)
{
    const double a = 0.17883277, b = 0.28466892, c = 0.55991073;
    return signal <= 0.5 ? signal * signal / 3 : (exponential((signal - c) / a) + b) / 12;
}

gf_tone_map *gf_tone_map_open(const gf_hdr_format *format, unsigned cpu_flags)
{
    gf_tone_map *map = malloc(sizeof *map);
    if (!map)
        return NULL;
    map->format = *format;
    map->kernel = gf_tone_kernel_c;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        map->kernel = gf_tone_kernel_avx2;
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        map->kernel = gf_tone_kernel_neon;
#endif
    (void)cpu_flags;

    const int all_ones = 65536 - (65536 >> format->depth);
    map->black = format->full_range ? 0 : 16 * 256;
    map->luma_gain = 1.0f / (float)(format->full_range ? all_ones : 219 * 256);
    map->chroma_gain = 1.0f / (float)(format->full_range ? all_ones : 224 * 256);
    const double peak = format->hlg ? HLG_NITS : fmax(format->peak_nits, WHITE_NITS);
    map->shoulder = (float)(1 / (1 - GF_TONE_KNEE) - 1 / (peak / WHITE_NITS - GF_TONE_KNEE));
    for (int i = 0; i < GF_TONE_STEPS; i++) {
        const double at = (double)i / (GF_TONE_STEPS - 1);
        map->light[i] = (float)(format->hlg ? hlg_scene_light(at) : pq_nits(at) / WHITE_NITS);
        map->hlg_gain[i] = (float)(HLG_NITS / WHITE_NITS * power(at * at, 1.2 - 1));
        map->signal[i] = (float)power(at * at, 1 / 2.4); /* for a display of ITU-R BT.1886 */
    }
    gf_tone_find_greys(map);
    return map;
}

void gf_tone_map_close(gf_tone_map *map) { free(map); }

static uint8_t *sample_at(const gf_image *image, int plane, int x, int y)
{
    return image->planes[plane] + y * image->strides[plane] + x * (image->depth > 8 ? 2 : 1);
}

gf_status gf_tone_map_apply(const gf_tone_map *map, const gf_image *to, const gf_image *from, bool by_field)
{
    if (from->depth != map->format.depth || from->depth <= 8 || from->shift_x != 1 || from->shift_y > 1 ||
        to->depth != 8 || to->shift_x != 1 || to->shift_y != 1 || to->width != from->width ||
        to->height != from->height)
        return GF_BAD_ARGUMENT;
    for (int y = 0; 2 * y < from->height; y++) {
        const int first = by_field ? 2 * y - (y & 1) : 2 * y;
        const int rows[2] = {first, gf_min(first + 1 + by_field, from->height - 1)};
        for (int x = 0; 2 * x < from->width; x += GF_TONE_RUN) {
            gf_tone_run run = {.cb = sample_at(to, 1, x, y),
                               .cr = sample_at(to, 2, x, y),
                               .width = gf_min(from->width - 2 * x, 2 * GF_TONE_RUN)};
            for (int i = 0; i < 2; i++) {
                run.luma[i] = sample_at(to, 0, 2 * x, rows[i]);
                run.from[0][i] = sample_at(from, 0, 2 * x, rows[i]);
                for (int plane = 1; plane < 3; plane++)
                    run.from[plane][i] = sample_at(from, plane, x, from->shift_y ? y : rows[i]);
            }
            map->kernel(map, &run);
        }
    }
    return GF_OK;
}
