#include <math.h>
#include <string.h>

#include "check.h"
#include "dsp/idct.h"

enum { STRIDE = 19 };

/* The orthonormal transform in double precision, rounded and then clamped to -limit .. limit - 1. */
static void exact_transform(int values[64], int inverse, int limit)
{
    static double basis[8][8];
    if (!basis[7][7])
        for (int i = 0; i < 64; i++)
            basis[i >> 3][i & 7] = cos((2 * (i & 7) + 1) * (i >> 3) * acos(-1) / 16) * (i >> 3 ? 0.5 : sqrt(0.125));
    double rows[64] = {0};
    for (int i = 0; i < 64; i++)
        for (int k = 0; k < 8; k++)
            rows[i] += values[(i & 56) + k] * (inverse ? basis[k][i & 7] : basis[i & 7][k]);
    for (int i = 0; i < 64; i++) {
        double sum = 0;
        for (int k = 0; k < 8; k++)
            sum += rows[8 * k + (i & 7)] * (inverse ? basis[k][i >> 3] : basis[i >> 3][k]);
        values[i] = gf_clamp((int)floor(sum + 0.5), -limit, limit - 1);
    }
}

/* The procedure and limits of IEEE 1180, with our own random numbers. */
static void test_accuracy(int low, int high, int sign)
{
    enum { BLOCKS = 10000 };
    int sums[64] = {0}, squares[64] = {0}, sum = 0, square = 0;
    for (int n = 0; n < BLOCKS; n++) {
        int values[64];
        int16_t block[64], residual[64];
        for (int i = 0; i < 64; i++)
            values[i] = sign * random_between(low, high);
        exact_transform(values, 0, 2048);
        for (int i = 0; i < 64; i++)
            block[gf_idct_position(i)] = (int16_t)values[i];
        exact_transform(values, 1, 256);
        gf_idct_residual(residual, block);
        for (int i = 0; i < 64; i++) {
            const int error = gf_clamp(residual[i], -256, 255) - values[i];
            CHECK(abs(error) <= 1);
            sums[i] += error;
            squares[i] += error * error;
        }
    }
    for (int i = 0; i < 64; i++) {
        CHECK(squares[i] <= 0.06 * BLOCKS && abs(sums[i]) <= 0.015 * BLOCKS);
        sum += sums[i];
        square += squares[i];
    }
    CHECK(square <= 0.02 * 64 * BLOCKS && abs(sum) <= 0.0015 * 64 * BLOCKS);
}

static void test_flat_blocks(unsigned cpu_flags)
{
    gf_idct_kernels kernels;
    gf_idct_init(&kernels, cpu_flags);
    for (int round = 0; round < 8 * 256; round++) {
        const int level = round / 8, columns = round % 4;
        _Alignas(32) int16_t block[64] = {[0] = (int16_t)(8 * level), [63] = round >> 2 & 1};
        uint8_t expected[8 * STRIDE], actual[8 * STRIDE];
        random_pixels(expected, sizeof expected, round);
        memcpy(actual, expected, sizeof actual);
        kernels.add(expected, STRIDE, block, columns);
        kernels.add_flat(actual, STRIDE, (uint8_t)level, columns);
        CHECK(!memcmp(actual, expected, sizeof actual));
    }
}

static void test_against_c(unsigned cpu_flags)
{
    static const int16_t zeros[64];
    gf_idct_kernels portable, simd;
    gf_idct_init(&portable, 0);
    gf_idct_init(&simd, cpu_flags);
    for (int round = 0; round < 20000; round++) {
        _Alignas(32) int16_t blocks[2][64] = {0};
        const int limit = 1 << random_between(1, 15), count = round % 4 ? random_between(0, 10) : 256;
        for (int n = 0; n < count; n++)
            blocks[0][random_between(0, 63)] = (int16_t)(round % 5              ? random_between(-limit, limit - 1)
                                                         : random_between(0, 1) ? -limit
                                                                                : limit - 1);
        memcpy(blocks[1], blocks[0], sizeof zeros);
        uint8_t expected[8 * STRIDE], actual[8 * STRIDE];
        random_pixels(expected, sizeof expected, round);
        memcpy(actual, expected, sizeof actual);
        const int columns = random_between(GF_IDCT_LEFT, GF_IDCT_CR);
        portable.add(expected + 1, STRIDE, blocks[0], columns);
        simd.add(actual + 1, STRIDE, blocks[1], columns);
        CHECK(!memcmp(actual, expected, sizeof actual));
        CHECK(!memcmp(blocks[0], zeros, sizeof zeros) && !memcmp(blocks[1], zeros, sizeof zeros));
    }
    test_flat_blocks(cpu_flags);
}

int main(void)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        test_accuracy(-256, 255, sign);
        test_accuracy(-5, 5, sign);
        test_accuracy(-300, 300, sign);
    }
    test_flat_blocks(0);
    return for_each_simd_level(test_against_c);
}
