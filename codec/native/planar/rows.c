#include "planar/rows.h"

enum { PIECE = 2048 }; /* samples that are mixed at a time */

/* Studio range gains zeros as it deepens, but in full range white is all ones. */
static uint16_t gain_of(const gf_image *image, int component)
{
    const int white = (1 << image->depth) - 1;
    if (!image->full_range || (component && !image->is_rgb))
        return GF_UNIT_GAIN;
    return (uint16_t)(((int64_t)GF_UNIT_GAIN * (255 << (image->depth - 8)) + white / 2) / white);
}

/* `count` samples of a component from (x, y) on, at 8 bits and side by side. */
static const uint8_t *samples_of(const gf_planar_kernels *kernels, const gf_image *image, int component, int x, int y,
                                 int count, uint8_t *spare)
{
    const uint8_t *row = image->planes[component] + y * image->strides[component];
    const int gap = image->gaps[component];
    if (image->depth > 8)
        kernels->narrow(spare, row + 2 * x, count, image->depth, gain_of(image, component));
    else if (gap)
        kernels->pick(spare, row + (gap + 1) * x, count, gap);
    else
        return row + x;
    return spare;
}

static void mix_row(const gf_planar_kernels *kernels, const gf_image *image, gf_mix mix, int y, int width, uint8_t *to)
{
    static const uint8_t unweighed[PIECE] = {0};
    for (int x = 0; x < width; x += PIECE) {
        const int count = gf_min(width - x, PIECE);
        uint8_t spares[3][PIECE];
        const uint8_t *components[3];
        for (int i = 0; i < 3; i++)
            components[i] = mix.weights[i] ? samples_of(kernels, image, i, x, y, count, spares[i]) : unweighed;
        kernels->mix(to + x, components, count, mix);
    }
}

const uint8_t *gf_image_row(const gf_planar_kernels *kernels, const gf_image *image, int plane, int y, uint8_t *spare)
{
    const int width = gf_subsampled(image->width, plane ? image->shift_x : 0);
    if (!image->mixes)
        return samples_of(kernels, image, plane, 0, y, width, spare);
    if (!image->indices) {
        mix_row(kernels, image, image->mixes[plane], y, width, spare);
        return spare;
    }
    uint8_t palette[GF_PALETTE_SIZE];
    mix_row(kernels, image, image->mixes[plane], 0, GF_PALETTE_SIZE, palette);
    const uint8_t *indices = image->indices + y * image->index_stride;
    for (int x = 0; x < width; x++)
        spare[x] = palette[indices[x]];
    return spare;
}
