/* The motion search finds a known shift, and gives the same vectors on every instruction set. */
#include <string.h>

#include "check.h"
#include "motion/search.h"

enum { SIDE = 512, GRID = 8 };

/* Random values on a grid, blended between, with a little grain: detail at every level of the pyramid. */
static void make_texture(uint8_t *texture)
{
    static uint8_t knots[SIDE / GRID + 1][SIDE / GRID + 1];
    random_pixels(knots[0], sizeof knots, 0);
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < SIDE; x++) {
            const uint8_t *upper = &knots[y / GRID][x / GRID], *lower = &knots[y / GRID + 1][x / GRID];
            const int u = x % GRID, v = y % GRID;
            const int sum =
                (upper[0] * (GRID - u) + upper[1] * u) * (GRID - v) + (lower[0] * (GRID - u) + lower[1] * u) * v;
            texture[y * SIDE + x] = (uint8_t)gf_clamp(sum / (GRID * GRID) + random_between(-4, 4), 0, 255);
        }
}

static void find(unsigned cpu_flags, int across, int down, const uint8_t *luma, const uint8_t *reference,
                 gf_mv *vectors)
{
    gf_motion_search *search = gf_motion_open(across, down, cpu_flags);
    uint8_t *pyramids[2] = {malloc(gf_motion_pyramid_size(search)), malloc(gf_motion_pyramid_size(search))};
    gf_motion_reduce(search, pyramids[0], luma, SIDE);
    gf_motion_reduce(search, pyramids[1], reference, SIDE);
    gf_motion_find(search, pyramids[0], pyramids[1], vectors);
    free(pyramids[0]);
    free(pyramids[1]);
    gf_motion_close(search);
}

static uint8_t texture[SIDE * SIDE];

static void test_finds_a_shift(int dx, int dy)
{
    enum { BLOCKS = 16, BORDER = 2 };
    const uint8_t *luma = texture + 100 * SIDE + 100;
    gf_mv vectors[BLOCKS * BLOCKS] = {0};
    find(0, BLOCKS, BLOCKS, luma, luma - dy * SIDE - dx, vectors);
    int right = 0, all = 0;
    for (int y = BORDER; y < BLOCKS - BORDER; y++)
        for (int x = BORDER; x < BLOCKS - BORDER; x++, all++)
            right += abs(vectors[y * BLOCKS + x].x - 4 * dx) <= 3 && abs(vectors[y * BLOCKS + x].y - 4 * dy) <= 3;
    CHECK(10 * right >= 9 * all);
}

/* Any size, any pixels and any guesses. */
static void test_against_c(unsigned cpu_flags)
{
    for (int round = 0; round < 60; round++) {
        const int across = random_between(1, 11), down = random_between(1, 7);
        gf_mv expected[11 * 7], actual[11 * 7];
        random_pixels(texture, SIDE * 128, round);
        random_pixels((uint8_t *)expected, sizeof expected, round / 3);
        memcpy(actual, expected, sizeof actual);
        find(0, across, down, texture, texture + 3 * SIDE + 5, expected);
        find(cpu_flags, across, down, texture, texture + 3 * SIDE + 5, actual);
        CHECK(!memcmp(actual, expected, sizeof actual));
    }
}

int main(void)
{
    make_texture(texture);
    test_finds_a_shift(0, 0);
    test_finds_a_shift(1, -3);
    test_finds_a_shift(-13, 6);
    test_finds_a_shift(27, -15);
    return for_each_simd_level(test_against_c);
}
