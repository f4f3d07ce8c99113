#include "filter/resample.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    double ratio;  /* source samples for each one made */
    double spread; /* of the filter, which widens to shrink */
    int taps;      /* an even number */
} axis;

static axis axis_of(int from, int to)
{
    const double ratio = (double)from / to;
    return (axis){ratio, ratio > 1 ? ratio : 1, 2 * gf_max((2 * from + to - 1) / to, 2)};
}

static double cubic(double x)
{
    x = x < 0 ? -x : x;
    return x < 1 ? (1.5 * x - 2.5) * x * x + 1 : x < 2 ? ((2.5 - 0.5 * x) * x - 4) * x + 2 : 0;
}

/* Sets every `step`th weight for a sample at `position`, which is above -1, and returns the first source sample that
 * they weigh. Rounding their running sum makes them add up to one. */
static int weigh(const axis *a, double position, int16_t *weights, int step)
{
    const int first = (int)(position + 1) - a->taps / 2, one = 1 << GF_WEIGHT_BITS;
    double total = 0, sum = 0;
    for (int i = 0; i < a->taps; i++)
        total += cubic((first + i - position) / a->spread);
    for (int i = 0, given = 0; i < a->taps; given += weights[step * i++]) {
        sum += cubic((first + i - position) / a->spread);
        weights[step * i] = (int16_t)((int)(one * sum / total + one + 0.5) - one - given);
    }
    return first;
}

static bool allocate_bank(gf_filter_bank *bank, int count, int taps)
{
    bank->taps = taps;
    bank->starts = malloc((size_t)count * sizeof *bank->starts);
    bank->weights = calloc((size_t)count * (size_t)taps, sizeof *bank->weights);
    return bank->starts && bank->weights;
}

/* One entry for each byte of a row. In chroma the other component gets weights of zero. */
static bool plan_across(gf_filter_bank *bank, const gf_plane *to, const gf_plane *from)
{
    const axis a = axis_of(from->width, to->width);
    const int components = to->components;
    if (!allocate_bank(bank, to->coded_bytes, (a.taps * components + 7) & ~7))
        return false;
    for (int x = 0; x < to->coded_bytes; x++) {
        /* Chroma lies on the even luma columns. */
        const double position = gf_min(x / components, to->width - 1) * a.ratio + (a.ratio - 1) / (2 * components);
        bank->starts[x] = weigh(&a, position, bank->weights + x * bank->taps, components) * components + x % components;
    }
    return true;
}

/* With `by_field`, the starts count the rows of a field. */
static bool plan_down(gf_filter_bank *bank, const gf_plane *to, const gf_plane *from, bool by_field)
{
    const axis a = axis_of(from->height, to->height);
    if (!allocate_bank(bank, to->height, a.taps))
        return false;
    for (int y = 0; y < to->height; y++) {
        const double position = (y + 0.5) * a.ratio - 0.5;
        bank->starts[y] = weigh(&a, by_field ? (position - (y & 1)) / 2 : position, bank->weights + y * a.taps, 1);
    }
    return true;
}

static bool follow_shape(gf_resampler *r, const gf_plane *to, const gf_plane *from, bool by_field)
{
    const struct gf_resampling shape = {from->width, from->height, to->width, to->height, to->components, by_field};
    if (r->line && !memcmp(&shape, &r->shape, sizeof shape))
        return true;
    gf_resampler_free(r);
    r->shape = shape;
    if (!plan_across(&r->across, to, from) || !plan_down(&r->down, to, from, by_field))
        return false;
    r->rows = malloc((size_t)r->down.taps * sizeof *r->rows);
    if (r->rows)
        r->line = calloc((size_t)(from->width * from->components + 64 + 2 * r->across.taps), sizeof *r->line);
    return r->line;
}

/* Sets `count` rows from `first` on: of the frame, or of the field that has row `y`. */
static void find_rows(const uint8_t **rows, const gf_plane *from, int first, int count, int y, bool by_field)
{
    for (int i = 0; i < count; i++)
        rows[i] = by_field ? gf_field_row(from, 2 * (first + i) + (y & 1))
                           : from->samples + gf_clamp(first + i, 0, from->height - 1) * from->stride;
}

static void scale(const gf_resampler *r, const gf_plane *to, const gf_plane *from, bool by_field)
{
    const gf_filter_bank *across = &r->across, *down = &r->down;
    const int components = to->components, count = from->width * components;
    int16_t *line = r->line + across->taps;
    for (int y = 0; y < to->height; y++) {
        find_rows(r->rows, from, down->starts[y], down->taps, y, by_field);
        r->kernels.scale_down(line, r->rows, down->weights + y * down->taps, down->taps, count);
        for (int i = 0; i < across->taps; i++) {
            line[-1 - i] = line[components - 1 - i];
            line[count + i] = line[count + i - components];
        }
        r->kernels.scale_across(to->samples + y * to->stride, line, across->starts, across->weights, across->taps,
                                to->coded_bytes);
    }
}

/* From 4:2:2 to 4:2:0, which is common enough to have the same filter in coarser weights and one pass. */
static void halve_height(const gf_resampler *r, const gf_plane *to, const gf_plane *from, bool by_field)
{
    enum { TAPS = 6 };
    static const int8_t of_frame[TAPS] = {-3, 7, 28, 28, 7, -3};
    static const int8_t of_field[2][TAPS] = {{-3, 12, 31, 23, 3, -2}, {-2, 3, 23, 31, 12, -3}};
    for (int y = 0; y < to->height; y++) {
        const uint8_t *rows[TAPS];
        find_rows(rows, from, (by_field ? y & ~1 : 2 * y) - 2, TAPS, y, by_field);
        r->kernels.mix_rows(to->samples + y * to->stride, rows, by_field ? of_field[y & 1] : of_frame, TAPS,
                            to->width * to->components);
    }
}

bool gf_resample(gf_resampler *r, const gf_plane *to, const gf_plane *from, bool by_field)
{
    if (from->width == to->width && from->height == to->height) {
        for (int y = 0; y < to->height; y++)
            memcpy(to->samples + y * to->stride, from->samples + y * from->stride,
                   (size_t)(to->width * to->components));
    } else if (from->width == to->width && (from->height + 1) / 2 == to->height && to->components == 2) {
        halve_height(r, to, from, by_field);
    } else {
        if (!follow_shape(r, to, from, by_field))
            return false;
        scale(r, to, from, by_field);
    }
    return true;
}

void gf_resampler_init(gf_resampler *r, unsigned cpu_flags)
{
    *r = (gf_resampler){0};
    gf_filter_kernels_init(&r->kernels, cpu_flags);
}

void gf_resampler_free(gf_resampler *r)
{
    free(r->across.starts);
    free(r->across.weights);
    free(r->down.starts);
    free(r->down.weights);
    free(r->rows);
    free(r->line);
    *r = (gf_resampler){.kernels = r->kernels};
}
