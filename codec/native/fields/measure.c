#include "fields/measure.h"

#include <stdbool.h>
#include <stdlib.h>

enum {
    BLOCK_WIDTH = 32,
    BAND_ROWS = 8,
    BLOCKS_AT_ONCE = 32,
    COMB_WORTH = 6, /* the excess that a unit of zigzag vouches for */
    NOISE = 40,     /* a difference between blocks that rounding and faint noise can make */
};

static int zigzag(const uint8_t *even, const uint8_t *odd, ptrdiff_t stride)
{
    int sum = 0;
    for (int y = 0; y < 4; y++) {
        const uint8_t *a = (y & 1 ? odd : even) + y * stride, *b = (y & 1 ? even : odd) + (y + 1) * stride;
        const uint8_t *c = a + 2 * stride, *d = b + 2 * stride;
        for (int x = 0; x < BLOCK_WIDTH; x++) {
            const int down = a[x] - b[x], up = c[x] - b[x], again = c[x] - d[x];
            const int least = gf_max(gf_min(gf_min(down, up), again), -gf_max(gf_max(down, up), again));
            sum += gf_max(least - GF_ZIGZAG_FLOOR, 0);
        }
    }
    return sum;
}

void gf_comb_blocks(gf_comb_block *blocks, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride, int count)
{
    for (int i = 0; i < count; i++) {
        gf_comb_block block = {0};
        for (int y = 2; y < BAND_ROWS - 2; y++) {
            const uint8_t *own = frame + y * stride + BLOCK_WIDTH * i, *later = next + y * stride + BLOCK_WIDTH * i;
            int as_is = 0, row_replaced = 0, neighbours_replaced = 0, detail = 0, change = 0;
            for (int x = 0; x < BLOCK_WIDTH; x++) {
                const uint8_t beside = (uint8_t)((own[x - stride] + own[x + stride] + 1) >> 1);
                const uint8_t beside_later = (uint8_t)((later[x - stride] + later[x + stride] + 1) >> 1);
                const uint8_t in_field = (uint8_t)((own[x - 2 * stride] + own[x + 2 * stride] + 1) >> 1);
                as_is += abs(beside - own[x]);
                row_replaced += abs(beside - later[x]);
                neighbours_replaced += abs(beside_later - own[x]);
                detail += abs(in_field - own[x]);
                change += abs(later[x] - own[x]);
            }
            block.combing[GF_OWN] += as_is;
            block.combing[y & 1] += row_replaced;
            block.combing[~y & 1] += neighbours_replaced;
            block.detail += detail;
            block.change[y & 1] += change;
        }
        const uint8_t *own = frame + BLOCK_WIDTH * i, *later = next + BLOCK_WIDTH * i;
        block.zigzag[GF_NEXT_TOP] = (uint16_t)zigzag(later, own, stride);
        block.zigzag[GF_NEXT_BOTTOM] = (uint16_t)zigzag(own, later, stride);
        block.zigzag[GF_OWN] = (uint16_t)zigzag(own, own, stride);
        blocks[i] = block;
    }
}

GF_INLINE void add_block(gf_field_measures *measures, const gf_comb_block *block)
{
    int excess[GF_WEAVES][GF_WEAVES], differences = 0;
    const int change = block->change[0] + block->change[1];
    for (int weave = 0; weave < GF_WEAVES; weave++) {
        for (int other = 0; other < GF_WEAVES; other++) {
            const int more = block->combing[weave] - block->combing[other] * 11 / 8 - NOISE;
            excess[weave][other] = other == weave ? 0 : gf_max(more, 0);
            measures->excess[weave][other] += excess[weave][other];
            differences |= excess[weave][other];
        }
        measures->torn[weave] += gf_max(gf_min(block->combing[weave], change) - block->detail * 3 / 2 - NOISE, 0);
    }
    for (int field = 0; field < 2; field++) {
        measures->change[field] += differences ? block->change[field] : 0;
        measures->combed_excess[field] += gf_min(excess[field][!field], COMB_WORTH * block->zigzag[GF_OWN]);
    }
    const bool uneven = excess[0][1] | excess[1][0];
    for (int weave = 0; weave < GF_WEAVES; weave++)
        measures->zigzag[weave] += uneven ? block->zigzag[weave] : 0;
    measures->uneven_blocks += uneven;
    measures->grain += uneven ? 0 : block->zigzag[GF_OWN];
}

void gf_measure_fields(gf_field_measures *measures, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride,
                       int width, int height, unsigned cpu_flags)
{
    gf_comb_kernel *kernel = gf_comb_blocks;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        kernel = gf_comb_blocks_avx2;
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON)
        kernel = gf_comb_blocks_neon;
#endif
    (void)cpu_flags;
    /* The top and the bottom may hold VBI lines and the noise of a tape's head switch. */
    const int border = height / 16 & ~7, across = width / BLOCK_WIDTH;
    const int spacing = height <= 256 ? BAND_ROWS : height <= 608 ? 2 * BAND_ROWS : height / 256 * BAND_ROWS;
    gf_field_measures sum = {0};
    for (int y = border; y + BAND_ROWS <= height - border / 2; y += spacing)
        for (int first = 0; first < across; first += BLOCKS_AT_ONCE) {
            gf_comb_block blocks[BLOCKS_AT_ONCE];
            const int count = gf_min(across - first, BLOCKS_AT_ONCE);
            const ptrdiff_t at = y * stride + first * BLOCK_WIDTH;
            kernel(blocks, frame + at, next + at, stride, count);
            for (int i = 0; i < count; i++)
                add_block(&sum, blocks + i);
            sum.blocks += count;
        }
    *measures = sum;
}
