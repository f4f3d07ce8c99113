/* One block fills the registers, so sparse macroblocks waste nothing, and no branch depends on the block. */
#include <immintrin.h>

#include "dsp/idct.h"

enum { NONE = -128 };
static _Alignas(16) const int8_t spreads[4][16] = {
    [GF_IDCT_LEFT] = {0, 1, 2, 3, 4, 5, 6, 7, NONE, NONE, NONE, NONE, NONE, NONE, NONE, NONE},
    [GF_IDCT_RIGHT] = {NONE, NONE, NONE, NONE, NONE, NONE, NONE, NONE, 0, 1, 2, 3, 4, 5, 6, 7},
    [GF_IDCT_CB] = {0, NONE, 1, NONE, 2, NONE, 3, NONE, 4, NONE, 5, NONE, 6, NONE, 7, NONE},
    [GF_IDCT_CR] = {NONE, 0, NONE, 1, NONE, 2, NONE, 3, NONE, 4, NONE, 5, NONE, 6, NONE, 7},
};

GF_INLINE __m256i weigh(__m256i pairs, int first, int second)
{
    return _mm256_madd_epi16(pairs, _mm256_set1_epi32((int)((uint32_t)second << 16 | (uint16_t)first)));
}

/* Eight transforms side by side. `in` holds the frequency pairs (0, 4), (2, 6), (1, 3) and (5, 7); out[k] holds
 * samples 2k and 2k + 1 of four transforms in each half. */
GF_INLINE void transform(__m256i out[4], const __m256i in[4], __m256i bias, int shift)
{
    const __m256i sum = _mm256_add_epi32(weigh(in[0], GF_COS4, GF_COS4), bias);
    const __m256i difference = _mm256_add_epi32(weigh(in[0], GF_COS4, -GF_COS4), bias);
    const __m256i outer = weigh(in[1], GF_COS2, GF_COS6), inner = weigh(in[1], GF_COS6, -GF_COS2);
    const __m256i even[4] = {_mm256_add_epi32(sum, outer), _mm256_add_epi32(difference, inner),
                             _mm256_sub_epi32(difference, inner), _mm256_sub_epi32(sum, outer)};
    const __m256i odd[4] = {
        _mm256_add_epi32(weigh(in[2], GF_COS1, GF_COS3), weigh(in[3], GF_COS5, GF_COS7)),
        _mm256_add_epi32(weigh(in[2], GF_COS3, -GF_COS7), weigh(in[3], -GF_COS1, -GF_COS5)),
        _mm256_add_epi32(weigh(in[2], GF_COS5, -GF_COS1), weigh(in[3], GF_COS7, GF_COS3)),
        _mm256_add_epi32(weigh(in[2], GF_COS7, -GF_COS5), weigh(in[3], GF_COS3, -GF_COS1)),
    };
    __m256i samples[8];
    for (int i = 0; i < 4; i++) {
        samples[i] = _mm256_srai_epi32(_mm256_add_epi32(even[i], odd[i]), shift);
        samples[7 - i] = _mm256_srai_epi32(_mm256_sub_epi32(even[i], odd[i]), shift);
    }
    for (int i = 0; i < 4; i++)
        out[i] = _mm256_packs_epi32(samples[2 * i], samples[2 * i + 1]);
}

GF_INLINE void transpose_pairs(__m256i out[4], const __m256i in[4])
{
    for (int i = 0; i < 2; i++) {
        __m256i halves[2];
        for (int half = 0; half < 2; half++) {
            const __m256 a = _mm256_castsi256_ps(in[2 * half]), b = _mm256_castsi256_ps(in[2 * half + 1]);
            halves[half] = _mm256_castps_si256(i ? _mm256_shuffle_ps(a, b, 0xDD) : _mm256_shuffle_ps(a, b, 0x88));
        }
        out[i] = _mm256_permute2x128_si256(halves[0], halves[1], 0x20);
        out[i + 2] = _mm256_permute2x128_si256(halves[0], halves[1], 0x31);
    }
}

static void add(uint8_t *rows, ptrdiff_t stride, int16_t block[64], gf_idct_columns columns)
{
    const __m256i zero = _mm256_setzero_si256();
    __m256i in[4], out[4];
#pragma GCC unroll 4 /* or the loop becomes a slow memcpy and memset */
    for (int i = 0; i < 4; i++) {
        in[i] = _mm256_load_si256((const __m256i *)block + i);
        _mm256_store_si256((__m256i *)block + i, zero);
    }
    const __m256i varies =
        _mm256_or_si256(_mm256_or_si256(_mm256_srli_epi32(in[0], 16), in[1]), _mm256_or_si256(in[2], in[3]));
    const __m256i flat_negated = _mm256_madd_epi16(in[0], _mm256_cmpeq_epi32(varies, zero));
    transform(out, in, _mm256_sub_epi32(_mm256_set1_epi32(GF_IDCT_ROW_BIAS), flat_negated), GF_IDCT_ROW_SHIFT);
    transpose_pairs(in, out);
    transform(out, in, _mm256_set1_epi32(GF_IDCT_COLUMN_BIAS), GF_IDCT_COLUMN_SHIFT);

    /* Each residual is split into what it adds and what it takes away, as bytes that land on the block's columns. */
    const __m256i gains = _mm256_broadcastsi128_si256(_mm_load_si128((const __m128i *)spreads[columns]));
    const __m256i losses = _mm256_or_si256(gains, _mm256_set1_epi8(8));
    for (int i = 0; i < 4; i++, rows += 2 * stride) {
        const __m256i residual = _mm256_permute4x64_epi64(out[i], 0xD8);
        const __m256i split = _mm256_packus_epi16(residual, _mm256_sub_epi16(zero, residual));
        __m128i *upper = (__m128i *)rows, *lower = (__m128i *)(rows + stride);
        const __m256i raised = _mm256_adds_epu8(_mm256_loadu2_m128i(lower, upper), _mm256_shuffle_epi8(split, gains));
        _mm256_storeu2_m128i(lower, upper, _mm256_subs_epu8(raised, _mm256_shuffle_epi8(split, losses)));
    }
}

static void add_flat(uint8_t *rows, ptrdiff_t stride, uint8_t level, gf_idct_columns columns)
{
    const __m128i spread = _mm_load_si128((const __m128i *)spreads[columns]);
    const __m128i gain = _mm_shuffle_epi8(_mm_set1_epi8((char)level), spread);
    for (int y = 0; y < 8; y++, rows += stride)
        _mm_storeu_si128((__m128i *)rows, _mm_adds_epu8(_mm_loadu_si128((const __m128i *)rows), gain));
}

void gf_idct_init_avx2(gf_idct_kernels *kernels) { *kernels = (gf_idct_kernels){add, add_flat}; }
