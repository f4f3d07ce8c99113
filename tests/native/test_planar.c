/* The way in and out for planar images: any layout and size gives the right samples, by any instruction set. */
#include <string.h>

#include "check.h"
#include "filter/plane.h"
#include "planar/import.h"
#include "planar/means.h"
#include "planar/outlet.h"
#include "planar/rows.h"

/* Planes of exactly their size, so that the sanitizer sees a kernel that strays. */
static gf_image image_of(int width, int height, int shift_x, int shift_y, int depth)
{
    gf_image image = {.width = width, .height = height, .shift_x = shift_x, .shift_y = shift_y, .depth = depth};
    for (int plane = 0; plane < 3; plane++) {
        image.strides[plane] = gf_subsampled(width, plane ? shift_x : 0) * (depth > 8 ? 2 : 1);
        image.planes[plane] = malloc((size_t)(image.strides[plane] * gf_subsampled(height, plane ? shift_y : 0)));
    }
    return image;
}

static size_t size_of(const gf_image *image, int plane)
{
    return (size_t)(image->strides[plane] * gf_subsampled(image->height, plane ? image->shift_y : 0));
}

static void free_image(gf_image *image)
{
    for (int plane = 0; plane < 3; plane++)
        free(image->planes[plane]);
}

/* What comes out of an importer that leads straight to an outlet. */
static gf_image passed(const gf_image *image, gf_scan scan, unsigned cpu_flags)
{
    gf_sink *outlet = gf_outlet_open(cpu_flags);
    gf_importer *importer = gf_importer_open(outlet, false, cpu_flags);
    CHECK(gf_importer_put(importer, image, 7, scan, true) == GF_OK && gf_outlet_waiting(outlet) == 1);
    gf_image result = image_of(image->width & ~1, image->height & ~1, 1, 1, 8);
    bool damaged = false;
    CHECK(gf_outlet_take(outlet, &result, &damaged) == 7 && damaged && !gf_outlet_waiting(outlet));
    gf_importer_close(importer);
    outlet->close(outlet);
    return result;
}

static gf_image random_layout(int round)
{
    const int depth = round % 2 ? 8 : random_between(9, 16);
    gf_image image = image_of(random_between(2, 200), random_between(2, 24), round / 2 % 3, round / 6 % 3, depth);
    image.full_range = round / 18 % 2;
    return image;
}

static void check_against_c(unsigned cpu_flags)
{
    for (int round = 0; round < 360; round++) {
        gf_image image = random_layout(round);
        for (int plane = 0; plane < 3; plane++)
            random_pixels(image.planes[plane], size_of(&image, plane), round / 36);
        const gf_scan scan = (gf_scan)random_between(0, 2);
        gf_image expected = passed(&image, scan, 0), got = passed(&image, scan, cpu_flags);
        for (int plane = 0; plane < 3; plane++) {
            CHECK(!memcmp(expected.planes[plane], got.planes[plane], size_of(&got, plane)));
            uint8_t means[2][25 * 3] = {0};
            CHECK(!gf_image_means(&image, plane, means[0], 0) && !gf_image_means(&image, plane, means[1], cpu_flags));
            CHECK(!memcmp(means[0], means[1], sizeof *means));
        }
        free_image(&image);
        free_image(&expected);
        free_image(&got);
    }
}

/* A flat picture keeps its colour, in either range at every depth. */
static void check_levels(int round)
{
    gf_image image = random_layout(round);
    const int levels[3] = {random_between(0, 255), random_between(0, 255), random_between(0, 255)};
    for (int plane = 0; plane < 3; plane++) {
        const int white = (1 << image.depth) - 1, level = levels[plane];
        const int deep = image.full_range && !plane ? (level * white + 127) / 255 : level << (image.depth - 8);
        for (size_t i = 0; i < size_of(&image, plane); i++)
            image.planes[plane][i] = (uint8_t)(image.depth > 8 && i % 2 ? deep >> 8 : deep);
    }
    gf_image result = passed(&image, (gf_scan)random_between(0, 2), gf_cpu_flags());
    for (int plane = 0; plane < 3; plane++) {
        for (size_t i = 0; i < size_of(&result, plane); i++)
            CHECK(result.planes[plane][i] == levels[plane]);
        uint8_t means[25 * 3];
        CHECK(gf_image_means(&image, plane, means, gf_cpu_flags()) == GF_OK);
        for (int i = 0; i < gf_subsampled(image.width, 3) * gf_subsampled(image.height, 3); i++)
            CHECK(means[i] == levels[plane]);
    }
    free_image(&image);
    free_image(&result);
}

/* Two fields of different colours stay so. */
static void check_fields(int shift_x)
{
    gf_image image = image_of(64, 32, shift_x, 0, 8);
    for (int plane = 0; plane < 3; plane++)
        for (int y = 0; y < image.height; y++)
            memset(image.planes[plane] + y * image.strides[plane], y % 2 ? 40 : 200, (size_t)image.strides[plane]);
    gf_image result = passed(&image, GF_BOTTOM_FIELD_FIRST, gf_cpu_flags());
    for (int i = 0; i < 32 * 16; i++)
        CHECK(result.planes[1][i] == (i / 32 % 2 ? 40 : 200));
    free_image(&image);
    free_image(&result);
}

/* Pixels of `step` bytes, wider than a piece, whose mixes only exchange the components. */
static void check_packed(int step, unsigned cpu_flags)
{
    static const gf_mix rotated[3] = {
        {{0, 1 << GF_MIX_BITS, 0}, 0}, {{0, 0, 1 << GF_MIX_BITS}, 0}, {{1 << GF_MIX_BITS, 0, 0}, 0}};
    const int width = random_between(1, 5000);
    uint8_t *pixels = malloc((size_t)(step * width)), *spare = malloc((size_t)width);
    random_pixels(pixels, (size_t)(step * width), 0);
    gf_image image = {.width = width, .height = 1, .depth = 8, .mixes = rotated};
    for (int i = 0; i < 3; i++) {
        image.planes[i] = pixels + step - 1 - i % step;
        image.gaps[i] = step - 1;
    }
    gf_planar_kernels kernels;
    gf_planar_kernels_init(&kernels, cpu_flags);
    for (int plane = 0; plane < 3; plane++) {
        const uint8_t *row = gf_image_row(&kernels, &image, plane, 0, spare);
        for (int x = 0; x < width; x++)
            CHECK(row[x] == image.planes[(plane + 1) % 3][step * x]);
    }
    free(pixels);
    free(spare);
}

int main(void)
{
    for (int round = 0; round < 80; round++)
        check_packed(1 + round % 4, round / 4 % 2 ? gf_cpu_flags() : 0);
    for (int round = 0; round < 360; round++)
        check_levels(round);
    for (int shift_x = 0; shift_x < 3; shift_x++)
        check_fields(shift_x);
    return for_each_simd_level(check_against_c);
}
