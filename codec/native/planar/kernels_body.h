/* Plain loops that compilers vectorise. This is compiled once for each instruction set. */
#include <stddef.h>
#include <string.h>

#include "planar/kernels.h"

static void narrow(uint8_t *restrict to, const uint8_t *restrict from, int count, int depth, uint16_t gain)
{
    const uint16_t to_top = (uint16_t)(1 << (16 - depth));
    for (int x = 0; x < count; x++) {
        uint16_t sample;
        memcpy(&sample, from + 2 * (size_t)x, sizeof sample);
        const uint16_t raised = (uint16_t)(sample * to_top);
        const uint16_t scaled = (uint16_t)((uint32_t)raised * gain >> 16);
        const uint16_t rounded = (uint16_t)(scaled + 64) >> 7;
        to[x] = (uint8_t)(rounded > 255 ? 255 : rounded);
    }
}

GF_INLINE void pick_every(uint8_t *restrict to, const uint8_t *restrict from, int count, int step)
{
    for (ptrdiff_t x = 0; x < count; x++)
        to[x] = from[step * x];
}

static void pick(uint8_t *restrict to, const uint8_t *restrict from, int count, int gap)
{
    if (gap == 1)
        pick_every(to, from, count, 2);
    else if (gap == 2)
        pick_every(to, from, count, 3);
    else
        pick_every(to, from, count, 4);
}

static void mix(uint8_t *restrict to, const uint8_t *const from[3], int count, gf_mix by)
{
    const uint8_t *a = from[0], *b = from[1], *c = from[2];
    for (ptrdiff_t x = 0; x < count; x++) {
        const int sum = by.weights[0] * a[x] + by.weights[1] * b[x] + by.weights[2] * c[x] + by.offset;
        to[x] = (uint8_t)gf_clamp(sum >> GF_MIX_BITS, 0, 255);
    }
}

GF_INLINE uint8_t smoothed(uint8_t left, uint8_t middle, uint8_t right)
{
    return (uint8_t)((left + 2 * middle + right + 2) >> 2);
}

/* Chroma lies on the even luma columns, before and after. */
static void weave_halved(uint8_t *restrict to, const uint8_t *restrict cb, const uint8_t *restrict cr, int count)
{
    for (ptrdiff_t x = 2; x < count - 1; x += 2) {
        to[x] = smoothed(cb[x - 1], cb[x], cb[x + 1]);
        to[x + 1] = smoothed(cr[x - 1], cr[x], cr[x + 1]);
    }
    const int ends[2] = {0, (count - 1) & ~1};
    for (int i = 0; i < 2; i++) {
        const int x = ends[i], left = gf_max(x - 1, 0), right = gf_min(x + 1, count - 1);
        to[x] = smoothed(cb[left], cb[x], cb[right]);
        to[x + 1] = smoothed(cr[left], cr[x], cr[right]);
    }
}

static void weave(uint8_t *restrict to, const uint8_t *restrict cb, const uint8_t *restrict cr, int count)
{
    for (ptrdiff_t x = 0; x < count; x++) {
        to[2 * x] = cb[x];
        to[2 * x + 1] = cr[x];
    }
}

static void weave_doubled(uint8_t *restrict to, const uint8_t *restrict cb, const uint8_t *restrict cr, int count)
{
    const ptrdiff_t last = count - 1;
    for (ptrdiff_t x = 0; x < last; x++) {
        to[4 * x] = cb[x];
        to[4 * x + 1] = cr[x];
        to[4 * x + 2] = (uint8_t)((cb[x] + cb[x + 1] + 1) >> 1);
        to[4 * x + 3] = (uint8_t)((cr[x] + cr[x + 1] + 1) >> 1);
    }
    to[4 * last] = to[4 * last + 2] = cb[last];
    to[4 * last + 1] = to[4 * last + 3] = cr[last];
}

static void unweave(uint8_t *restrict cb, uint8_t *restrict cr, const uint8_t *restrict from, int count)
{
    for (ptrdiff_t x = 0; x < count; x++) {
        cb[x] = from[2 * x];
        cr[x] = from[2 * x + 1];
    }
}

static void accumulate(uint16_t *restrict sums, const uint8_t *restrict from, int count)
{
    for (int x = 0; x < count; x++)
        sums[x] += from[x];
}

static const gf_planar_kernels KERNELS = {narrow, pick, mix, {weave_halved, weave, weave_doubled}, unweave, accumulate};
