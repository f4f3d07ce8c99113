#include "planar/means.h"

#include <stdlib.h>
#include <string.h>

#include "planar/rows.h"

GF_INLINE uint8_t mean_of(const uint16_t *sums, int columns, int rows)
{
    unsigned sum = 0;
    for (int x = 0; x < columns; x++)
        sum += sums[x];
    const unsigned count = (unsigned)(columns * rows);
    return (uint8_t)((sum + count / 2) / count);
}

gf_status gf_image_means(const gf_image *image, int plane, uint8_t *to, unsigned cpu_flags)
{
    const int shift_x = plane ? image->shift_x : 0, shift_y = plane ? image->shift_y : 0;
    const int width = gf_subsampled(image->width, shift_x), height = gf_subsampled(image->height, shift_y);
    const int across = 8 >> shift_x, down = 8 >> shift_y;
    uint16_t *sums = malloc((size_t)width * (sizeof *sums + 1));
    if (!sums)
        return GF_NO_MEMORY;
    uint8_t *spare = (uint8_t *)(sums + width);
    gf_planar_kernels kernels;
    gf_planar_kernels_init(&kernels, cpu_flags);
    for (int top = 0; top < height; top += down) {
        const int rows = gf_min(down, height - top);
        memset(sums, 0, (size_t)width * sizeof *sums);
        for (int y = top; y < top + rows; y++)
            kernels.accumulate(sums, gf_image_row(&kernels, image, plane, y, spare), width);
        for (int x = 0; x < width; x += across)
            *to++ = mean_of(sums + x, gf_min(across, width - x), rows);
    }
    free(sums);
    return GF_OK;
}
