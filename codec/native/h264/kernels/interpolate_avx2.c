#include "dsp/vector_avx2.h"
#include "h264/kernels/dsp.h"

/* The six-tap sums of 32 samples whose taps lie `step` apart, in the order of _mm256_unpacklo and hi. */
GF_INLINE void six_taps(__m256i sums[2], const uint8_t *p, ptrdiff_t step)
{
    const __m256i weights[3] = {gf_byte_pair(1, -5), gf_byte_pair(20, 20), gf_byte_pair(-5, 1)};
    sums[0] = sums[1] = _mm256_setzero_si256();
    for (int i = 0; i < 3; i++) {
        const __m256i a = gf_load32(p + (2 * i - 2) * step), b = gf_load32(p + (2 * i - 1) * step);
        sums[0] = _mm256_add_epi16(sums[0], _mm256_maddubs_epi16(_mm256_unpacklo_epi8(a, b), weights[i]));
        sums[1] = _mm256_add_epi16(sums[1], _mm256_maddubs_epi16(_mm256_unpackhi_epi8(a, b), weights[i]));
    }
}

GF_INLINE __m256i rounded(const __m256i sums[2], int shift)
{
    const __m256i factor = _mm256_set1_epi16((short)(1 << (15 - shift)));
    return _mm256_packus_epi16(_mm256_mulhrs_epi16(sums[0], factor), _mm256_mulhrs_epi16(sums[1], factor));
}

/* (a - 5b + 20c) >> 4 in words, as (((a - b) >> 2) - b + c >> 2) + c. The one sum that can pass 16 bits saturates,
 * and does so only where the sample clips anyway. */
GF_INLINE __m256i second_pass(const int16_t *d)
{
    const __m256i a = _mm256_add_epi16(gf_load32(d - 2), gf_load32(d + 3));
    const __m256i b = _mm256_add_epi16(gf_load32(d - 1), gf_load32(d + 2));
    const __m256i c = _mm256_add_epi16(gf_load32(d), gf_load32(d + 1));
    const __m256i inner = _mm256_adds_epi16(_mm256_srai_epi16(_mm256_sub_epi16(a, b), 2), _mm256_sub_epi16(c, b));
    return _mm256_add_epi16(_mm256_srai_epi16(inner, 2), c);
}

static void interpolate(uint8_t *full, ptrdiff_t stride, ptrdiff_t plane_size, int width, int16_t *scratch)
{
    int16_t *down = scratch + 32;
    __m256i sums[2];
    for (int x = -32; x < width + 32; x += 32) {
        six_taps(sums, full + x, stride);
        gf_store32(down + x, _mm256_permute2x128_si256(sums[0], sums[1], 0x20));
        gf_store32(down + x + 16, _mm256_permute2x128_si256(sums[0], sums[1], 0x31));
        if (x >= 0 && x < width)
            gf_store32(full + 2 * plane_size + x, rounded(sums, 5));
    }
    for (int x = 0; x < width; x += 32) {
        six_taps(sums, full + x, 1);
        gf_store32(full + plane_size + x, rounded(sums, 5));
        sums[0] = second_pass(down + x);
        sums[1] = second_pass(down + x + 16);
        gf_store32(full + 3 * plane_size + x, _mm256_permute4x64_epi64(rounded(sums, 6), 0xd8));
    }
}

static void predict_chroma(uint8_t *chroma, const uint8_t *from, ptrdiff_t stride, int x, int y, int weight)
{
    const __m256i upper = gf_byte_pair((8 - x) * (8 - y), x * (8 - y)), lower = gf_byte_pair((8 - x) * y, x * y);
    /* Each lane gets the (left, right) pairs of half a row; the high lane is loaded from byte 2, to end at 17. */
    const __m256i pairs = _mm256_setr_epi8(0, 2, 1, 3, 2, 4, 3, 5, 4, 6, 5, 7, 6, 8, 7, 9, /**/ 6, 8, 7, 9, 8, 10, 9,
                                           11, 10, 12, 11, 13, 12, 14, 13, 15);
    __m256i above = _mm256_shuffle_epi8(gf_load_lanes(from, from + 2), pairs);
    for (int i = 0; i < 4; i++) {
        __m256i sums[2];
        for (int row = 0; row < 2; row++) {
            from += stride;
            const __m256i below = _mm256_shuffle_epi8(gf_load_lanes(from, from + 2), pairs);
            sums[row] = _mm256_add_epi16(_mm256_maddubs_epi16(above, upper), _mm256_maddubs_epi16(below, lower));
            above = below;
        }
        __m256i value = _mm256_permute4x64_epi64(rounded(sums, 6), 0xd8);
        if (weight < 64)
            value = gf_weighted_mean(value, gf_load32(chroma + 32 * i), weight);
        gf_store32(chroma + 32 * i, value);
    }
}

void gf_h264_interpolate_init_avx2(gf_h264_dsp *dsp)
{
    dsp->interpolate = interpolate;
    dsp->predict_chroma = predict_chroma;
}
