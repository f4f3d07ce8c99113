/* The tone map's kernels against the portable one, on planes with no spare bytes. */
#include <string.h>

#include "check.h"
#include "colour/tone_map.h"

static size_t plane_size(const gf_image *image, int plane)
{
    const int shift = plane ? image->shift_y : 0;
    return (size_t)image->strides[plane] * (size_t)((image->height + shift) >> shift);
}

static gf_image noise(int width, int height, int shift_y, int depth, int round)
{
    gf_image image = {.width = width, .height = height, .shift_x = 1, .shift_y = shift_y, .depth = depth};
    for (int plane = 0; plane < 3; plane++) {
        image.strides[plane] = (plane ? (width + 1) / 2 : width) * (depth > 8 ? 2 : 1);
        image.planes[plane] = malloc(plane_size(&image, plane));
        random_pixels(image.planes[plane], plane_size(&image, plane), round);
    }
    return image;
}

static gf_image mapped(const gf_hdr_format *format, const gf_image *from, bool by_field, unsigned cpu_flags)
{
    const gf_image to = noise(from->width, from->height, 1, 8, 0); /* so a sample that is not written shows */
    gf_tone_map *map = gf_tone_map_open(format, cpu_flags);
    CHECK(gf_tone_map_apply(map, &to, from, by_field) == GF_OK);
    gf_tone_map_close(map);
    return to;
}

static void test(unsigned cpu_flags)
{
    for (int round = 0; round < 48; round++) {
        const gf_hdr_format format = {
            .hlg = round & 1,
            .peak_nits = random_between(100, 10000),
            .depth = random_between(9, 16),
            .full_range = round >> 1 & 1,
            .red_share = 0.2627f,
            .blue_share = 0.0593f,
            .to_bt709 = {{1.66f, -0.59f, -0.07f}, {-0.12f, 1.13f, -0.01f}, {-0.02f, -0.1f, 1.12f}},
        };
        const int width = random_between(1, round % 5 ? 1100 : 4), height = random_between(1, 9);
        const gf_image from = noise(width, height, round >> 2 & 1, format.depth, round);
        const bool by_field = round >> 3 & 1;
        const gf_image wanted = mapped(&format, &from, by_field, 0), got = mapped(&format, &from, by_field, cpu_flags);
        for (int plane = 0; plane < 3; plane++) {
            CHECK(!memcmp(wanted.planes[plane], got.planes[plane], plane_size(&got, plane)));
            free(from.planes[plane]);
            free(wanted.planes[plane]);
            free(got.planes[plane]);
        }
    }
}

int main(void) { return for_each_simd_level(test); }
