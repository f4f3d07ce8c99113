/* From a prediction to levels, and from levels to the reconstruction. */
#include "h264/slice.h"

/* An error with less energy than this many squared steps, in 1/16, hardly ever holds a level that pays. */
enum { CHROMA_FLOOR = 16, CHROMA_AC_FLOOR = 48 };
/* About what it costs to say that chroma has AC levels at all. */
enum { CHROMA_AC_BITS = 5 };

GF_H264_HOT int64_t gf_h264_quantise_luma(gf_h264_slice *slice, gf_h264_residual *residual, const uint8_t *prediction,
                                          const int32_t ssd[4])
{
    const gf_h264_quantiser *quantiser = slice->quantiser;
    const int floor = quantiser->step_squared * slice->effort->luma_floor >> 8;
    int64_t gain = 0;
    int cbp = 0;
    for (int half = 0; half < 2; half++) {
        if (gf_max(ssd[2 * half], ssd[2 * half + 1]) <= floor)
            continue;
        _Alignas(32) int16_t coefficients[2][64];
        slice->dsp.transform(coefficients, slice->source.luma + 128 * half, prediction + 128 * half);
        const uint64_t masks[2] = {slice->dsp.significant(coefficients[0], quantiser->luma.doubled,
                                                          slice->rates.luma.limits, &gf_h264_luma_scan),
                                   slice->dsp.significant(coefficients[1], quantiser->luma.doubled,
                                                          slice->rates.luma.limits, &gf_h264_luma_scan)};
        for (int side = 0; side < 2; side++) {
            if (!masks[side])
                continue;
            const int q = 2 * half + side;
            const gf_context context = slice->contexts[gf_h264_cbp_context(slice, cbp, q)];
            const int overhead = (gf_cabac_cost(context, 1) - gf_cabac_cost(context, 0)) * slice->rates.bit >> 8;
            gain += gf_h264_choose_levels(&residual->levels[q], masks[side], coefficients[side],
                                          gf_h264_luma_scan.index, quantiser->luma.sizes, &slice->rates.luma, overhead);
            cbp |= (residual->levels[q].count != 0) << q;
        }
    }
    residual->cbp = cbp;
    return gain * quantiser->step_squared >> 8;
}

void gf_h264_reconstruct_block(gf_h264_slice *slice, int quadrant, const gf_h264_levels *levels)
{
    const uint16_t *dequantise = slice->quantiser->luma.dequantise;
    const ptrdiff_t stride = slice->geometry.stride;
    for (int n = 0, count = levels->count; n < count; n++) {
        const int i = levels->position[n];
        slice->coefficients[0][gf_h264_luma_scan.index[i]] = (int16_t)((levels->level[n] * dequantise[i] + 2) >> 2);
    }
    slice->dsp.add_inverse(slice->luma + (quadrant >> 1) * 8 * stride + (quadrant & 1) * 8, stride,
                           slice->coefficients[0]);
}

GF_INLINE void hadamard(int16_t out[4], int a, int b, int c, int d)
{
    out[0] = (int16_t)(a + b + c + d);
    out[1] = (int16_t)(a - b + c - d);
    out[2] = (int16_t)(a + b - c - d);
    out[3] = (int16_t)(a - b - c + d);
}

static int quantise_chroma_dc(gf_h264_slice *slice, int plane, const int32_t sums[4])
{
    static const uint8_t scan[4] = {0, 1, 2, 3};
    const gf_h264_steps *steps = &slice->quantiser->chroma;
    int16_t coefficients[4];
    hadamard(coefficients, sums[0], sums[1], sums[2], sums[3]);
    unsigned mask = 0;
    for (int i = 0; i < 4; i++)
        mask |= (unsigned)(abs(coefficients[i]) > steps->doubled[0] * slice->rates.chroma_dc.limits[i] >> 14) << i;
    if (!mask)
        return 0;
    const gf_h264_step_size size = {steps->sizes[0].scale / 2, steps->sizes[0].energy},
                            sizes[4] = {size, size, size, size};
    return gf_h264_choose_levels(&slice->chroma_dc[plane], mask, coefficients, scan, sizes, &slice->rates.chroma_dc, 0);
}

/* Returns the gain, and the blocks with levels in `coded`. */
static int64_t quantise_chroma_ac(gf_h264_slice *slice, const uint8_t *prediction, int *coded)
{
    const gf_h264_steps *steps = &slice->quantiser->chroma;
    _Alignas(32) int16_t coefficients[2][64];
    slice->dsp.chroma_transform(coefficients, slice->source.chroma, prediction);
    int64_t gain = 0;
    for (int plane = 0; plane < 2; plane++) {
        uint64_t masks = slice->dsp.significant(coefficients[plane], steps->doubled, slice->rates.chroma_ac.limits,
                                                &gf_h264_chroma_scan);
        for (masks &= 0xfffefffefffefffeu; masks;) {
            const int block = __builtin_ctzll(masks) >> 4;
            gf_h264_levels *levels = &slice->chroma_ac[plane][block];
            gain += gf_h264_choose_levels(levels, masks >> 16 * block & 0xffff, coefficients[plane] + 4 * block,
                                          gf_h264_chroma_scan.index, steps->sizes, &slice->rates.chroma_ac,
                                          slice->rates.chroma_bit);
            *coded |= (levels->count != 0) << (4 * plane + block);
            masks &= ~((uint64_t)0xffff << 16 * block);
        }
    }
    return gain;
}

static void reconstruct_chroma(gf_h264_slice *slice, int coded)
{
    const uint16_t *dequantise = slice->quantiser->chroma.dequantise;
    for (int plane = 0; plane < 2; plane++) {
        if (!(coded >> (GF_H264_CODED_DC + plane) & 1))
            continue;
        const gf_h264_levels *levels = &slice->chroma_dc[plane];
        int c[4] = {0};
        for (int n = 0; n < levels->count; n++)
            c[levels->position[n]] = levels->level[n];
        int16_t f[4];
        hadamard(f, c[0], c[1], c[2], c[3]);
        for (int block = 0; block < 4; block++)
            slice->coefficients[plane][4 * block] = (int16_t)(f[block] * dequantise[0] >> 1); /* 8.5.11.2 */
    }
    for (unsigned blocks = coded & 255; blocks; blocks &= blocks - 1) {
        const int plane = __builtin_ctz(blocks) >> 2, block = __builtin_ctz(blocks) & 3;
        const gf_h264_levels *levels = &slice->chroma_ac[plane][block];
        for (int n = 0; n < levels->count; n++) {
            const int i = levels->position[n];
            slice->coefficients[plane][4 * block + gf_h264_chroma_scan.index[i]] =
                (int16_t)(levels->level[n] * dequantise[i]);
        }
    }
    slice->dsp.chroma_add_inverse(slice->chroma, slice->geometry.stride, slice->coefficients);
}

int gf_h264_code_chroma(gf_h264_slice *slice, const uint8_t *prediction, int overhead_bits)
{
    const int step_squared = slice->quantiser->chroma_step_squared, bit = slice->rates.chroma_bit;
    gf_h264_chroma_error error;
    slice->dsp.chroma_error(&error, slice->source.chroma, prediction);
    slice->mb->coded = 0;
    if (gf_max(error.ssd[0], error.ssd[1]) <= step_squared * (CHROMA_FLOOR + 2 * overhead_bits) >> 8)
        return 0;

    int coded = 0, ac_energy = 0;
    int64_t gain = 0;
    for (int plane = 0; plane < 2; plane++) {
        const int32_t *s = error.sums[plane];
        const int dc_gain = quantise_chroma_dc(slice, plane, s);
        coded |= (dc_gain > 0) << (GF_H264_CODED_DC + plane);
        gain += dc_gain;
        ac_energy =
            gf_max(ac_energy, error.ssd[plane] - ((s[0] * s[0] + s[1] * s[1] + s[2] * s[2] + s[3] * s[3]) >> 4));
    }
    if (ac_energy > step_squared * CHROMA_AC_FLOOR >> 8) {
        int blocks = 0;
        const int64_t ac_gain = quantise_chroma_ac(slice, prediction, &blocks) - CHROMA_AC_BITS * bit;
        if (ac_gain > 0) {
            coded |= blocks;
            gain += ac_gain;
        }
    }
    if (gain <= overhead_bits * bit)
        return 0;
    slice->mb->coded = (uint16_t)coded;
    reconstruct_chroma(slice, coded);
    return coded & 255 ? 2 : 1;
}
