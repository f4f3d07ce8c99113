/* Every SIMD kernel of the H.264 writer, and the block kernels, against portable C. */
#include <string.h>

#include "check.h"
#include "h264/kernels/dsp.h"
#include "h264/tables.h"

enum { ROUNDS = 3000, STRIDE = 192, ROWS = 24, PLANE = STRIDE * ROWS, ORIGIN = 4 * STRIDE + 64 };

/* All that kernels read and write. Both versions start from the same and must end with the same. */
typedef struct {
    gf_mb_pixels source, prediction;
    _Alignas(64) uint8_t planes[4 * PLANE];
    _Alignas(64) int16_t coefficients[2][64], steps[64], limits[64];
    _Alignas(64) uint8_t intra[GF_H264_INTRA_MODES][64], edge[32];
    gf_gradients gradients;
    gf_correlation correlation;
    gf_h264_quadrant_sums quadrants;
    gf_h264_edges edges;
    gf_h264_chroma_error error;
    int32_t sums[GF_H264_INTRA_MODES];
    uint64_t result;
    unsigned choice;
} arena;

static void fill(arena *a, int round)
{
    memset(a, 0, sizeof *a);
    random_pixels((uint8_t *)&a->source, sizeof a->source, round);
    random_pixels((uint8_t *)&a->prediction, sizeof a->prediction, round / 3);
    if (round % 10 == 0) /* the largest errors there are */
        for (size_t i = 0; i < sizeof a->source; i++)
            ((uint8_t *)&a->prediction)[i] = (uint8_t) ~((uint8_t *)&a->source)[i];
    random_pixels(a->planes, PLANE, round);
    random_pixels(a->edge, 25, round);
    memset(a->edge + 25, a->edge[24], 7);
    const int size = round % 2 ? 32767 : 600;
    for (int i = 0; i < 128; i++) {
        a->coefficients[i >> 6][i & 63] = (int16_t)random_between(-size, size);
        a->steps[i & 63] = (int16_t)random_between(0, size);
        a->limits[i & 63] = (int16_t)random_between(0, 32767);
    }
    for (int shift = 0; shift < 32; shift += 8) {
        const int qp = random_between(10, 51);
        a->edges.alpha |= (uint32_t)gf_h264_alpha[qp] << shift;
        a->edges.beta |= (uint32_t)gf_h264_beta[qp] << shift;
        a->edges.tc0 |= (uint32_t)gf_h264_tc0[qp][random_between(0, 2)] << shift;
    }
    a->choice = random_bits();
}

/* Runs kernel number `kernel`; false if there is none. */
static bool run(int kernel, const gf_block_dsp *block, const gf_h264_dsp *dsp, arena *a)
{
    uint8_t *at = a->planes + ORIGIN;
    const gf_areas first = {at + (a->choice & 15), at + STRIDE + 1}, second = {at - 7, at + 33};
    const gf_areas four[4] = {first, second, {at + 5, at - STRIDE}, {at + 9, at + 9}};
    const int direction = a->choice & 1, weight = 1 + (int)(a->choice >> 16) % 63;
    _Alignas(32) int16_t scratch[128];
    a->edges.strong = a->choice & 2 ? (direction ? 0xffffu : 0xff00ffu) : 0;
    switch (kernel) {
    case 0: block->load(&a->source, at + 3, at + 40, STRIDE); break;
    case 1: block->store(at, at + 32, STRIDE, a->source.luma, a->source.chroma); break;
    case 2: block->predict(a->prediction.luma, first, STRIDE); break;
    case 3: block->predict_both(a->prediction.luma, first, second, STRIDE, weight); break;
    case 4: a->result = (uint64_t)block->sad(a->source.luma, first, STRIDE); break;
    case 5: a->result = (uint64_t)block->sad_with(a->source.luma, first, STRIDE, a->prediction.luma); break;
    case 6: block->ssd(a->sums, a->source.luma, a->prediction.luma); break;
    case 7: block->ssd_pair(a->sums, a->source.luma, a->prediction.luma); break;
    case 8: a->result = (uint64_t)block->activity(a->source.luma); break;
    case 9: block->ssd_row(a->sums, at, STRIDE, at - 50, STRIDE, a->choice % 7, 2 + (a->choice >> 8 & 14)); break;
    case 10: dsp->transform(a->coefficients, a->source.luma, a->prediction.luma); break;
    case 11:
        a->result = dsp->significant(a->coefficients[0], a->steps, a->limits,
                                     direction ? &gf_h264_luma_scan : &gf_h264_chroma_scan);
        break;
    case 12: dsp->add_inverse(at, STRIDE, a->coefficients[0]); break;
    case 13: dsp->chroma_error(&a->error, a->source.chroma, a->prediction.chroma); break;
    case 14: dsp->chroma_transform(a->coefficients, a->source.chroma, a->prediction.chroma); break;
    case 15: dsp->chroma_add_inverse(at, STRIDE, a->coefficients); break;
    case 16: dsp->interpolate(at, STRIDE, PLANE, 64, scratch); break;
    case 17:
        dsp->predict_chroma(a->prediction.chroma, at + 2, STRIDE, a->choice >> 1 & 7, a->choice >> 4 & 7,
                            direction ? weight : 64);
        break;
    case 18: dsp->predict_intra(a->intra, a->sums, a->source.luma + 8 * direction, a->edge, a->choice >> 1 & 3); break;
    case 19: block->gradients(&a->gradients, a->source.luma); break;
    case 20: dsp->deblock_luma[direction](at, STRIDE, &a->edges); break;
    case 21: dsp->deblock_chroma[direction](at, STRIDE, &a->edges); break;
    case 22:
        block->gradients(&a->gradients, a->prediction.luma);
        a->correlation = block->correlate(a->intra[0], a->source.luma, first, STRIDE,
                                          direction ? a->prediction.luma : NULL, weight, &a->gradients);
        break;
    case 23: dsp->predict_quadrants(a->prediction.luma, four, STRIDE, direction ? weight : 64); break;
    case 24: dsp->sad_quadrants(a->sums, a->source.luma, first.a, STRIDE); break;
    case 25:
        block->gradients(&a->gradients, a->source.luma);
        dsp->gradient_quadrants(&a->quadrants, &a->gradients);
        break;
    case 26:
        block->gradients(&a->gradients, a->prediction.luma);
        dsp->correlate_quadrants(&a->quadrants, a->source.luma, four, STRIDE, direction ? a->prediction.luma : NULL,
                                 weight, &a->gradients);
        break;
    default: return false;
    }
    return true;
}

static void compare(unsigned cpu_flags)
{
    gf_block_dsp blocks[2];
    gf_h264_dsp tables[2];
    for (int i = 0; i < 2; i++) {
        gf_block_dsp_init(&blocks[i], i ? cpu_flags : 0);
        gf_h264_dsp_init(&tables[i], i ? cpu_flags : 0);
    }
    CHECK(blocks[0].sad != blocks[1].sad && tables[0].transform != tables[1].transform);
    static arena start, portable, simd;
    for (int round = 0; round < ROUNDS; round++) {
        fill(&start, round);
        for (int kernel = 0;; kernel++) {
            memcpy(&portable, &start, sizeof start);
            memcpy(&simd, &start, sizeof start);
            if (!run(kernel, &blocks[0], &tables[0], &portable))
                break;
            run(kernel, &blocks[1], &tables[1], &simd);
            if (memcmp(&portable, &simd, sizeof simd)) {
                fprintf(stderr, "kernel %d differs in round %d with flags %u\n", kernel, round, cpu_flags);
                exit(1);
            }
        }
    }
}

int main(void) { return for_each_simd_level(compare); }
