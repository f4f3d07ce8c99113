#include <string.h>

#include "check.h"
#include "dsp/halve.h"
#include "dsp/matrix.h"
#include "dsp/qdct.h"

static void test_halve(unsigned cpu_flags, int round)
{
    gf_halve_kernels portable, simd;
    gf_halve_init(&portable, 0);
    gf_halve_init(&simd, cpu_flags);
    const int count = 32 * random_between(1, 3), stride = 2 * count + random_between(0, 9), bias = random_between(1, 2);
    uint8_t *from = malloc((size_t)(stride + 2 * count)), expected[128] = {0}, actual[128] = {0};
    random_pixels(from, (size_t)(stride + 2 * count), round);
    (round & 1 ? portable.chroma : portable.luma)(expected, from, stride, count, bias);
    (round & 1 ? simd.chroma : simd.luma)(actual, from, stride, count, bias);
    CHECK(!memcmp(actual, expected, sizeof actual));
    free(from);
}

/* The first rounds have the largest differences that there are, with the signs of each basis function. */
static void test_qdct(unsigned cpu_flags, int round)
{
    const gf_matrix dct = gf_dct_matrix();
    uint8_t pixels[2][64];
    int16_t differences[64], expected[64], actual[64];
    random_pixels(pixels[0], sizeof pixels, round);
    for (int i = 0; i < 64; i++)
        differences[i] = (int16_t)(round >= 64 ? pixels[0][i] - pixels[1][i]
                                   : dct.at[round >> 3][i >> 3] * dct.at[round & 7][i & 7] > 0 ? 255
                                                                                               : -255);
    gf_qdct_constants constants;
    gf_qdct_constants_init(&constants, round < 64 ? 2 : random_between(2, 31), round < 64 ? 11 : random_between(8, 11));
    gf_qdct_for(0)(expected, differences, &constants);
    gf_qdct_for(cpu_flags)(actual, differences, &constants);
    CHECK(!memcmp(actual, expected, sizeof actual));
}

static void test_sandwich(unsigned cpu_flags)
{
    gf_matrix m[4];
    for (int i = 0; i < 4 * 64; i++)
        m[i >> 6].at[i >> 3 & 7][i & 7] = (float)random_between(-2048, 2047) / 7;
    gf_matrix expected = m[3], actual = m[3];
    gf_sandwich_for(0)(&expected, &m[0], &m[1], &m[2]);
    gf_sandwich_for(cpu_flags)(&actual, &m[0], &m[1], &m[2]);
    CHECK(!memcmp(&actual, &expected, sizeof actual));
}

static void test_against_c(unsigned cpu_flags)
{
    for (int round = 0; round < 2000; round++) {
        test_halve(cpu_flags, round);
        test_qdct(cpu_flags, round);
        test_sandwich(cpu_flags);
    }
}

int main(void) { return for_each_simd_level(test_against_c); }
