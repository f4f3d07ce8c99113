#include "dsp/vector_neon.h"
#include "h264/kernels/dsp.h"

typedef uint16x8_t lane;
GF_INLINE lane shifted(lane v, int bits) { return vreinterpretq_u16_s16(vreinterpretq_s16_u16(v) >> bits); }
#include "h264/kernels/butterflies.h"

GF_INLINE void store(int16_t *coefficients, lane v) { vst1q_s16(coefficients, vreinterpretq_s16_u16(v)); }

/* Loads eight coefficients and clears them. */
GF_INLINE lane take(int16_t *coefficients)
{
    const lane v = vreinterpretq_u16_s16(vld1q_s16(coefficients));
    store(coefficients, vdupq_n_u16(0));
    return v;
}

GF_INLINE uint8x8_t add_scaled(uint8x8_t samples, lane v)
{
    return gf_add_residual(samples, vshrq_n_s16(vreinterpretq_s16_u16(v), 6));
}

static void transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    for (int block = 0; block < 2; block++, source += 8, prediction += 8) {
        lane r[8];
        for (int y = 0; y < 8; y++)
            r[y] = vsubl_u8(vld1_u8(source + 16 * y), vld1_u8(prediction + 16 * y));
        forward8(r);
        gf_transpose_words(r);
        forward8(r);
        for (int u = 0; u < 8; u++)
            store(coefficients[block] + 8 * u, r[u]);
    }
}

GF_INLINE uint8x16_t reaches(const int16_t *coefficients, const int16_t *steps, const int16_t *limits, int i)
{
    const int16x8_t least = vqrdmulhq_s16(vld1q_s16(steps + i), vld1q_s16(limits + i));
    return vreinterpretq_u8_u16(vcgeq_s16(vqabsq_s16(vld1q_s16(coefficients + i)), least));
}

static uint64_t significant(const int16_t *coefficients, const int16_t *steps, const int16_t *limits,
                            const gf_h264_scan *scan)
{
    const uint8x16_t bit_values = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    uint8x16x4_t flags;
    uint8x16_t bits[4];
    for (int i = 0; i < 64; i += 16)
        flags.val[i / 16] =
            vuzp1q_u8(reaches(coefficients, steps, limits, i), reaches(coefficients, steps, limits, i + 8));
    for (int i = 0; i < 4; i++)
        bits[i] = vqtbl4q_u8(flags, vld1q_u8(scan->index + 16 * i)) & bit_values;
    const uint8x16_t fours = vpaddq_u8(vpaddq_u8(bits[0], bits[1]), vpaddq_u8(bits[2], bits[3]));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}

static void add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t *coefficients)
{
    lane r[8];
    for (int u = 0; u < 8; u++)
        r[u] = take(coefficients + 8 * u);
    r[0] += (lane){32};
    inverse8(r);
    gf_transpose_words(r);
    inverse8(r);
    for (int y = 0; y < 8; y++, pixels += stride)
        vst1_u8(pixels, add_scaled(vld1_u8(pixels), r[y]));
}

/* Source minus prediction in four rows of interleaved chroma, which are two blocks of each plane. */
GF_INLINE void chroma_differences(lane r[2][4], const uint8_t *source, const uint8_t *prediction)
{
    for (int y = 0; y < 4; y += 2) {
        const uint8x16x2_t a = vld2q_u8(source + 16 * y), b = vld2q_u8(prediction + 16 * y);
        for (int plane = 0; plane < 2; plane++) {
            r[plane][y] = vsubl_u8(vget_low_u8(a.val[plane]), vget_low_u8(b.val[plane]));
            r[plane][y + 1] = vsubl_high_u8(a.val[plane], b.val[plane]);
        }
    }
}

static void chroma_error(gf_h264_chroma_error *error, const uint8_t *source, const uint8_t *prediction)
{
    lane r[2][2][4];
    chroma_differences(r[0], source, prediction);
    chroma_differences(r[1], source + 64, prediction + 64);
    for (int plane = 0; plane < 2; plane++) {
        int32x4_t sums[2];
        uint32x4_t squares = vdupq_n_u32(0);
        for (int half = 0; half < 2; half++) {
            const lane *rows = r[half][plane];
            sums[half] = vpaddlq_s16(vreinterpretq_s16_u16(rows[0] + rows[1] + rows[2] + rows[3]));
            for (int y = 0; y < 4; y++) /* a square fits in 16 bits, whatever the sign */
                squares = vpadalq_u16(squares, rows[y] * rows[y]);
        }
        vst1q_s32(error->sums[plane], vpaddq_s32(sums[0], sums[1]));
        error->ssd[plane] = (int32_t)vaddvq_u32(squares);
    }
}

static void chroma_transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    for (int half = 0; half < 2; half++) {
        lane r[2][4];
        chroma_differences(r, source + 64 * half, prediction + 64 * half);
#pragma GCC unroll 2
        for (int plane = 0; plane < 2; plane++) {
            forward4(r[plane]);
            gf_transpose_halves(r[plane]);
            forward4(r[plane]);
            for (int u = 0; u < 4; u++)
                store(coefficients[plane] + 16 * u + 8 * half, r[plane][u]);
        }
    }
}

static void chroma_add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t coefficients[2][64])
{
    for (int half = 0; half < 2; half++) {
        lane r[2][4];
#pragma GCC unroll 2
        for (int plane = 0; plane < 2; plane++) {
            for (int u = 0; u < 4; u++)
                r[plane][u] = take(coefficients[plane] + 16 * u + 8 * half);
            inverse4(r[plane]);
            gf_transpose_halves(r[plane]);
            r[plane][0] += vdupq_n_u16(32);
            inverse4(r[plane]);
        }
        for (int y = 0; y < 4; y++, pixels += stride) {
            uint8x8x2_t planes = vld2_u8(pixels);
            for (int plane = 0; plane < 2; plane++)
                planes.val[plane] = add_scaled(planes.val[plane], r[plane][y]);
            vst2_u8(pixels, planes);
        }
    }
}

void gf_h264_transform_init_neon(gf_h264_dsp *dsp)
{
    dsp->transform = transform;
    dsp->significant = significant;
    dsp->add_inverse = add_inverse;
    dsp->chroma_error = chroma_error;
    dsp->chroma_transform = chroma_transform;
    dsp->chroma_add_inverse = chroma_add_inverse;
}
