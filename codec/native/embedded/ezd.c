#include <stdlib.h>
#include <string.h>

#include "embedded/coder.h"

enum { MARGIN = GF_EZD_MARGIN };

/* Hands out the parts of one allocation. With no memory yet, it only adds up their sizes. */
typedef struct {
    uint8_t *memory;
    size_t used;
} arena;

static void *take(arena *from, size_t size, size_t skip)
{
    const size_t at = from->used;
    from->used += (size + 63) / 64 * 64;
    return from->memory ? from->memory + at + skip : NULL;
}

static size_t lay_out(gf_ezd *coder, arena from)
{
    for (int i = 0; i < coder->plane_count; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        const size_t size = (size_t)plane->size, corner = (size_t)(MARGIN * plane->stride + MARGIN);
        const size_t coefficients = (size_t)plane->columns * plane->rows * sizeof *plane->exact;
        plane->source = take(&from, size, corner);
        plane->picture = take(&from, size, corner);
        if (coder->layout == GF_EZD_420)
            plane->reference = take(&from, i ? size : 4 * size, corner);
        plane->exact = take(&from, coefficients, 0);
        plane->decoded = take(&from, coefficients, 0);
        plane->trees = take(&from, gf_ezd_tree_count(plane) * sizeof *plane->trees, 0);
    }
    coder->vectors = take(&from, (size_t)coder->mb_width * coder->mb_height * sizeof *coder->vectors, 0);
    coder->scratch = take(&from, 16 * (size_t)coder->planes->stride * sizeof *coder->scratch, 0);
    return from.used;
}

gf_status gf_ezd_open(gf_ezd **opened, int width, int height, int layout, unsigned cpu_flags)
{
    *opened = NULL;
    if (width < 1 || height < 1 || layout < GF_EZD_GREY || layout > GF_EZD_444)
        return GF_BAD_ARGUMENT;
    if (width > GF_EZD_MAX_SIDE || height > GF_EZD_MAX_SIDE || width * height > GF_EZD_MAX_PIXELS)
        return GF_PAST_LIMIT;
    gf_ezd *coder = calloc(1, sizeof *coder);
    if (!coder)
        return GF_NO_MEMORY;
    coder->layout = (gf_ezd_layout)layout;
    coder->plane_count = layout == GF_EZD_GREY ? 1 : 3;
    coder->mb_width = (width + 15) / 16, coder->mb_height = (height + 15) / 16;
    for (int i = 0; i < coder->plane_count; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        const int halved = i && layout == GF_EZD_420;
        plane->width = (width + halved) >> halved, plane->height = (height + halved) >> halved;
        plane->columns = 2 * coder->mb_width >> halved, plane->rows = 2 * coder->mb_height >> halved;
        plane->stride = (8 * plane->columns + 31) / 32 * 32 + 2 * MARGIN;
        plane->size = plane->stride * (8 * plane->rows + 2 * MARGIN);
    }
    coder->memory = calloc(1, lay_out(coder, (arena){0}) + 63);
    if (!coder->memory) {
        free(coder);
        return GF_NO_MEMORY;
    }
    lay_out(coder, (arena){(uint8_t *)coder->memory + (-(uintptr_t)coder->memory & 63), 0});
    gf_block_dsp_init(&coder->block, cpu_flags);
    gf_idct_init(&coder->idct, cpu_flags);
    gf_h264_dsp_init(&coder->h264, cpu_flags);
    gf_ezd_kernels_init(&coder->kernels);
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_ezd_kernels_init_avx2(&coder->kernels);
#endif
    *opened = coder;
    return GF_OK;
}

void gf_ezd_close(gf_ezd *coder)
{
    if (coder)
        free(coder->memory);
    free(coder);
}

/* Repeats the edges of `width` by `height` samples over the rest of the plane's blocks and `margin` more. */
static void extend(const gf_ezd_plane *plane, uint8_t *samples, int width, int height, int margin)
{
    const ptrdiff_t stride = plane->stride;
    const int right = 8 * plane->columns + margin;
    for (int y = 0; y < height; y++) {
        uint8_t *line = samples + y * stride;
        memset(line - margin, line[0], (size_t)margin);
        memset(line + width, line[width - 1], (size_t)(right - width));
    }
    for (int y = -margin; y < 8 * plane->rows + margin; y++)
        if (y < 0 || y >= height)
            memcpy(samples + y * stride - margin, samples + (y < 0 ? 0 : height - 1) * stride - margin,
                   (size_t)(margin + right));
}

static void copy_shown(const gf_ezd_plane *plane, uint8_t *to, ptrdiff_t to_stride, const uint8_t *from,
                       ptrdiff_t from_stride)
{
    for (int y = 0; y < plane->height; y++)
        memcpy(to + y * to_stride, from + y * from_stride, (size_t)plane->width);
}

static int mean_of_source(const gf_ezd_plane *plane)
{
    int64_t sum = 0;
    for (int y = 0; y < plane->height; y++)
        for (int x = 0; x < plane->width; x++)
            sum += plane->source[y * plane->stride + x];
    return (int)((2 * sum / (plane->width * plane->height) + 1) / 2);
}

/* Codes the side information, which is each plane's mean or the vectors, and leaves the prediction in `picture`. */
static void predict(gf_ezd *coder, gf_ezd_range *range, bool key)
{
    for (int i = 0; i < coder->plane_count; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        memset(plane->trees, 0, gf_ezd_tree_count(plane) * sizeof *plane->trees);
        if (!key)
            continue;
        const int wanted = range->out ? mean_of_source(plane) : 0;
        int mean = 0;
        for (int bit = 7; bit >= 0; bit--)
            mean = 2 * mean + gf_ezd_code(range, wanted >> bit & 1, GF_EZD_EVEN);
        memset(plane->picture, range->spent ? 128 : mean, (size_t)(8 * plane->rows * plane->stride));
    }
    if (!key) {
        gf_ezd_code_vectors(coder, range);
        coder->kernels.compensate(coder);
    }
}

size_t gf_ezd_encode(gf_ezd *coder, const uint8_t *pixels, gf_ezd_coding *coding, uint8_t *out, size_t limit)
{
    for (int i = 0; i < coder->plane_count; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        copy_shown(plane, plane->source, plane->stride, pixels, plane->width);
        extend(plane, plane->source, plane->width, plane->height, 0);
        pixels += plane->width * plane->height;
    }
    coding->still = 0, coding->mark_count = 0;
    coding->key = coding->key || !coder->has_reference || !gf_ezd_search(coder, coding);
    gf_ezd_range range = gf_ezd_range_start(out, NULL, limit);
    predict(coder, &range, coding->key);
    int64_t energy[2] = {0};
    for (int i = 0; i < coder->plane_count; i++)
        energy[i > 0] += coder->kernels.transform(coder->planes + i);
    coder->kernels.code_trees(coder, &range, coding, energy);
    return gf_ezd_range_finish(&range);
}

static void add_residual(const gf_ezd *coder, const gf_ezd_plane *plane)
{
    _Alignas(64) int16_t block[64] = {0};
    for (int y = 0; y < plane->rows; y++)
        for (int x = 0; x < plane->columns; x++) {
            uint64_t left = gf_ezd_tree_at(plane, x, y)->significant;
            if (!left)
                continue;
            for (; left; left &= left - 1) {
                const int at = __builtin_ctzll(left);
                block[gf_idct_position(at)] = plane->decoded[y * plane->columns + x][at];
            }
            coder->idct.add(plane->picture + 8 * (y * plane->stride + (x & ~1)), plane->stride, block,
                            x & 1 ? GF_IDCT_RIGHT : GF_IDCT_LEFT);
        }
}

static void decode_prefix(gf_ezd *coder, const uint8_t *data, size_t size, bool key)
{
    static const int sixteenths[GF_EZD_PASSES] = {15, 12, 10, 9};
    gf_ezd_range range = gf_ezd_range_start(NULL, data, size);
    predict(coder, &range, key);
    const int passes = coder->kernels.code_trees(coder, &range, NULL, (int64_t[2]){0});
    const int threshold = sixteenths[passes % GF_EZD_PASSES] << (GF_EZD_PLANES - passes / GF_EZD_PASSES) >> 5;
    for (int i = 0; i < coder->plane_count; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        add_residual(coder, plane);
        if (key && threshold > 1 && passes) {
            extend(plane, plane->picture, 8 * plane->columns, 8 * plane->rows, 8);
            coder->kernels.smooth(plane, threshold, coder->scratch);
        }
    }
}

static void keep_as_reference(gf_ezd *coder)
{
    for (int i = 0; i < 3; i++) {
        gf_ezd_plane *plane = coder->planes + i;
        copy_shown(plane, plane->reference, plane->stride, plane->picture, plane->stride);
        extend(plane, plane->reference, plane->width, plane->height, 40);
    }
    const gf_ezd_plane *luma = coder->planes;
    for (int y = -32; y < 8 * luma->rows + 32; y++)
        coder->h264.interpolate(luma->reference + y * luma->stride - 32, luma->stride, luma->size,
                                (int)luma->stride - MARGIN, coder->scratch);
    coder->has_reference = true;
}

gf_status gf_ezd_decode(gf_ezd *coder, const uint8_t *data, size_t size, size_t base, bool key, uint8_t *pixels)
{
    if (base > size || (!key && !coder->has_reference))
        return GF_DAMAGED;
    const bool shown = pixels;
    if (shown) {
        decode_prefix(coder, data, size, key);
        for (int i = 0; i < coder->plane_count; i++) {
            const gf_ezd_plane *plane = coder->planes + i;
            copy_shown(plane, pixels, plane->width, plane->picture, plane->stride);
            pixels += plane->width * plane->height;
        }
    }
    if (coder->layout == GF_EZD_420) {
        if (!shown || base < size)
            decode_prefix(coder, data, base, key);
        keep_as_reference(coder);
    }
    return GF_OK;
}
