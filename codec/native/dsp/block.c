#include "dsp/block.h"

#include <stdlib.h>
#include <string.h>

static int mean(int a, int b) { return (a + b + 1) >> 1; }
static int quadrant_of(int i) { return (i >> 7) * 2 + (i >> 3 & 1); }

static void load(gf_mb_pixels *mb, const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride)
{
    for (int y = 0; y < 16; y++)
        memcpy(mb->luma + 16 * y, luma + y * stride, 16);
    for (int y = 0; y < 8; y++)
        memcpy(mb->chroma + 16 * y, chroma + y * stride, 16);
}

static void store(uint8_t *luma, uint8_t *chroma, ptrdiff_t stride, const uint8_t *block, const uint8_t *chroma_rows)
{
    for (int y = 0; y < 16; y++)
        memcpy(luma + y * stride, block + 16 * y, 16);
    for (int y = 0; y < 8; y++)
        memcpy(chroma + y * stride, chroma_rows + 16 * y, 16);
}

static void predict(uint8_t *restrict block, gf_areas from, ptrdiff_t stride)
{
    for (int y = 0; y < 16; y++)
        for (int x = 0; x < 16; x++)
            block[16 * y + x] = (uint8_t)mean(from.a[y * stride + x], from.b[y * stride + x]);
}

static void blend(uint8_t *restrict block, const uint8_t *other, int weight)
{
    for (int i = 0; i < 256; i++)
        block[i] = (uint8_t)((weight * block[i] + (64 - weight) * other[i] + 32) >> 6);
}

static void predict_both(uint8_t *block, gf_areas first, gf_areas second, ptrdiff_t stride, int weight)
{
    uint8_t other[256];
    predict(block, first, stride);
    predict(other, second, stride);
    blend(block, other, 64 - weight);
}

static int sad_blocks(const uint8_t *block, const uint8_t *other)
{
    int sum = 0;
    for (int i = 0; i < 256; i++)
        sum += abs(block[i] - other[i]);
    return sum;
}

static int sad(const uint8_t *block, gf_areas from, ptrdiff_t stride)
{
    uint8_t prediction[256];
    predict(prediction, from, stride);
    return sad_blocks(block, prediction);
}

static int sad_with(const uint8_t *block, gf_areas from, ptrdiff_t stride, const uint8_t *other)
{
    uint8_t prediction[256];
    predict(prediction, from, stride);
    blend(prediction, other, 32);
    return sad_blocks(block, prediction);
}

static int ssd_run(const uint8_t *a, const uint8_t *b, int count)
{
    int sum = 0;
    for (int x = 0; x < count; x++)
        sum += (a[x] - b[x]) * (a[x] - b[x]);
    return sum;
}

static void ssd_pair(int32_t sides[2], const uint8_t *rows, const uint8_t *other)
{
    sides[0] = sides[1] = 0;
    for (int i = 0; i < 128; i += 8)
        sides[quadrant_of(i)] += ssd_run(rows + i, other + i, 8);
}

static void ssd(int32_t quadrants[4], const uint8_t *block, const uint8_t *other)
{
    ssd_pair(quadrants, block, other);
    ssd_pair(quadrants + 2, block + 128, other + 128);
}

static int8_t slope(int before, int after)
{
    return (int8_t)gf_clamp((after - before + (after > before ? 1 : -1)) / 2, -63, 63);
}

static void gradients(gf_gradients *g, const uint8_t *block)
{
    memset(g, 0, sizeof *g);
    for (int i = 0; i < 256; i++) {
        const int x = g->x[i] = slope(block[i - (i % 16 > 0)], block[i + (i % 16 < 15)]);
        const int y = g->y[i] = slope(block[i - 16 * (i >= 16)], block[i + 16 * (i < 240)]);
        g->xx += x * x;
        g->xy += x * y;
        g->yy += y * y;
    }
}

static gf_correlation correlate(uint8_t *prediction, const uint8_t *block, gf_areas from, ptrdiff_t stride,
                                const uint8_t *other, int weight, const gf_gradients *g)
{
    predict(prediction, from, stride);
    if (other)
        blend(prediction, other, weight);
    int ee = 0, ex = 0, ey = 0;
    for (int i = 0; i < 256; i++) {
        const int e = gf_clamp(block[i] - prediction[i], -63, 63);
        ee += e * e;
        ex += e * g->x[i];
        ey += e * g->y[i];
    }
    return (gf_correlation){ex, ey, ee, ee};
}

static int activity(const uint8_t *block)
{
    int sums[4] = {0}, total = 0;
    for (int i = 0; i < 256; i++)
        sums[quadrant_of(i)] += block[i];
    for (int i = 0; i < 256; i++)
        total += abs(block[i] - ((sums[quadrant_of(i)] + 32) >> 6));
    return total;
}

static void ssd_row(int32_t *out, const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride, int count,
                    int rows)
{
    for (int i = 0; i < count; i++) {
        out[i] = 0;
        for (int y = 0; y < rows; y++)
            out[i] += ssd_run(a + y * a_stride + 16 * i, b + y * b_stride + 16 * i, 16);
    }
}

void gf_block_dsp_init(gf_block_dsp *dsp, unsigned cpu_flags)
{
    *dsp = (gf_block_dsp){load, store,    predict,   predict_both, sad,      sad_with,
                          ssd,  ssd_pair, gradients, correlate,    activity, ssd_row};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        gf_block_dsp_init_avx2(dsp);
    if (cpu_flags & GF_CPU_AVX512)
        gf_block_dsp_init_avx512(dsp);
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        gf_block_dsp_init_neon(dsp);
#else
    (void)cpu_flags;
#endif
}
