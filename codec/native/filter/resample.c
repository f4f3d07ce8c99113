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

/* Sets the weights for a sample at `position`, which is above -1, and returns the first source sample that they weigh.
 * Rounding their running sum makes them add up to 64. */
static int weigh(const axis *a, double position, int8_t *weights)
{
    const int first = (int)(position + 1) - a->taps / 2;
    double total = 0, sum = 0;
    for (int i = 0; i < a->taps; i++)
        total += cubic((first + i - position) / a->spread);
    for (int i = 0, given = 0; i < a->taps; given += weights[i++]) {
        sum += cubic((first + i - position) / a->spread);
        weights[i] = (int8_t)((int)(64 * sum / total + 64.5) - 64 - given);
    }
    return first;
}

typedef struct {
    const gf_filter_kernels *kernels;
    const gf_plane *to, *from;
    axis across, down;
    int quads, margin;    /* of a row's filter; bytes on each side of `line` */
    const uint8_t **rows; /* by tap */
    int8_t *weights;      /* by tap, of either axis */
    int32_t *starts;      /* these two as mix_columns takes them */
    int8_t *column_weights;
    uint8_t *line;
} resampler;

static void plan_columns(const resampler *r)
{
    const int components = r->to->components, bytes = r->to->coded_bytes;
    for (int x = 0; x < bytes; x++) {
        /* Chroma lies on the even luma columns. */
        const double position =
            gf_min(x / components, r->to->width - 1) * r->across.ratio + (r->across.ratio - 1) / (2 * components);
        r->starts[x] = weigh(&r->across, position, r->weights) * components + x % components;
        for (int i = 0; i < r->across.taps; i++)
            r->column_weights[4 * (i * components / 4 * bytes + x) + i * components % 4] = r->weights[i];
    }
}

static void make_row(const resampler *r, uint8_t *to, int y, bool by_field)
{
    const gf_plane *from = r->from;
    const int bytes = from->width * from->components, parity = y & 1;
    if (from->height == r->to->height) {
        memcpy(to, from->samples + y * from->stride, (size_t)bytes);
        return;
    }
    const double position = (y + 0.5) * r->down.ratio - 0.5;
    const int first = weigh(&r->down, by_field ? (position - parity) / 2 : position, r->weights);
    for (int i = 0; i < r->down.taps; i++)
        r->rows[i] = by_field ? gf_field_row(from, 2 * (first + i) + parity)
                              : from->samples + gf_clamp(first + i, 0, from->height - 1) * from->stride;
    r->kernels->mix_rows(to, r->rows, r->weights, r->down.taps, bytes);
}

static void resample(const resampler *r, bool by_field)
{
    const gf_plane *to = r->to;
    const int components = to->components, bytes = r->from->width * components;
    const bool same_width = r->from->width == to->width;
    if (!same_width)
        plan_columns(r);
    for (int y = 0; y < to->height; y++) {
        uint8_t *row = to->samples + y * to->stride, *line = r->line + r->margin;
        make_row(r, same_width ? row : line, y, by_field);
        if (same_width)
            continue;
        for (int i = 0; i < r->margin; i++) {
            line[-1 - i] = line[components - 1 - i];
            line[bytes + i] = line[bytes + i - components];
        }
        r->kernels->mix_columns(row, line, r->starts, r->column_weights, r->quads, to->coded_bytes);
    }
}

bool gf_resample(const gf_filter_kernels *kernels, const gf_plane *to, const gf_plane *from, bool by_field)
{
    resampler r = {.kernels = kernels,
                   .to = to,
                   .from = from,
                   .across = axis_of(from->width, to->width),
                   .down = axis_of(from->height, to->height)};
    r.quads = (r.across.taps * to->components + 3) / 4;
    r.margin = 4 * r.quads;
    r.rows = malloc((size_t)r.down.taps * sizeof *r.rows);
    r.weights = malloc((size_t)gf_max(r.across.taps, r.down.taps));
    r.starts = malloc((size_t)to->coded_bytes * sizeof *r.starts);
    r.column_weights = calloc((size_t)(r.quads * to->coded_bytes), 4);
    r.line = malloc((size_t)(from->stride + 2 * r.margin));
    const bool ready = r.rows && r.weights && r.starts && r.column_weights && r.line;
    if (ready)
        resample(&r, by_field);
    free(r.rows);
    free(r.weights);
    free(r.starts);
    free(r.column_weights);
    free(r.line);
    return ready;
}
