/* As idct_avx2.c, with two samples of each transform in a register. */
#include <immintrin.h>

#include "dsp/idct.h"

GF_INLINE __m512i weights(int a, int b, int upper_a, int upper_b)
{
    const int l = (int)((uint32_t)b << 16 | (uint16_t)a), u = (int)((uint32_t)upper_b << 16 | (uint16_t)upper_a);
    return _mm512_setr_epi32(l, l, l, l, l, l, l, l, u, u, u, u, u, u, u, u);
}

GF_INLINE __m512i weigh(__m512i sum, __m512i pairs, int a, int b, int upper_a, int upper_b)
{
    return _mm512_dpwssd_epi32(sum, pairs, weights(a, b, upper_a, upper_b));
}

/* Both halves of `in` hold the frequency pairs (0, 4), (2, 6), (1, 3) and (5, 7) of eight transforms. The quarters of
 * out[0] hold samples 0 and 2 of four transforms, the same of the other four, then likewise samples 1 and 3. out[1]
 * holds sample 7 - i where out[0] holds sample i. */
GF_INLINE void transform(__m512i out[2], const __m512i in[4], __m512i bias, unsigned shift)
{
    __m512i even[2] = {weigh(bias, in[0], GF_COS4, GF_COS4, GF_COS4, -GF_COS4),
                       weigh(bias, in[0], GF_COS4, -GF_COS4, GF_COS4, GF_COS4)};
    __m512i odd[2] = {_mm512_madd_epi16(in[2], weights(GF_COS1, GF_COS3, GF_COS3, -GF_COS7)),
                      _mm512_madd_epi16(in[2], weights(GF_COS5, -GF_COS1, GF_COS7, -GF_COS5))};
    even[0] = weigh(even[0], in[1], GF_COS2, GF_COS6, GF_COS6, -GF_COS2);
    even[1] = weigh(even[1], in[1], -GF_COS6, GF_COS2, -GF_COS2, -GF_COS6);
    odd[0] = weigh(odd[0], in[3], GF_COS5, GF_COS7, -GF_COS1, -GF_COS5);
    odd[1] = weigh(odd[1], in[3], GF_COS7, GF_COS3, GF_COS3, -GF_COS1);
    out[0] = _mm512_packs_epi32(_mm512_srai_epi32(_mm512_add_epi32(even[0], odd[0]), shift),
                                _mm512_srai_epi32(_mm512_add_epi32(even[1], odd[1]), shift));
    out[1] = _mm512_packs_epi32(_mm512_srai_epi32(_mm512_sub_epi32(even[0], odd[0]), shift),
                                _mm512_srai_epi32(_mm512_sub_epi32(even[1], odd[1]), shift));
}

GF_INLINE __m512i gather_pairs(const __m512i rows[2], int at)
{
    const __m512i sources = _mm512_setr_epi32(at, at + 8, at + 2, at + 10, at + 26, at + 18, at + 24, at + 16, at,
                                              at + 8, at + 2, at + 10, at + 26, at + 18, at + 24, at + 16);
    return _mm512_permutex2var_epi32(rows[0], sources, rows[1]);
}

GF_INLINE void add_four_rows(uint8_t *rows, ptrdiff_t stride, __m512i residual, __m512i gains, __mmask64 columns)
{
    const __m512i split = _mm512_packus_epi16(residual, _mm512_sub_epi16(_mm512_setzero_si512(), residual));
    const __m512i losses = _mm512_or_si512(gains, _mm512_set1_epi64(0x0808080808080808));
    __m128i *const row[4] = {(__m128i *)rows, (__m128i *)(rows + stride), (__m128i *)(rows + 2 * stride),
                             (__m128i *)(rows + 3 * stride)};
    __m512i samples = _mm512_castsi256_si512(_mm256_loadu2_m128i(row[1], row[0]));
    samples = _mm512_inserti32x4(samples, _mm_loadu_si128(row[2]), 2);
    samples = _mm512_inserti32x4(samples, _mm_loadu_si128(row[3]), 3);
    samples = _mm512_adds_epu8(samples, _mm512_maskz_permutexvar_epi8(columns, gains, split));
    samples = _mm512_subs_epu8(samples, _mm512_maskz_permutexvar_epi8(columns, losses, split));
    _mm256_storeu2_m128i(row[1], row[0], _mm512_castsi512_si256(samples));
    _mm_storeu_si128(row[2], _mm512_extracti32x4_epi32(samples, 2));
    _mm_storeu_si128(row[3], _mm512_extracti32x4_epi32(samples, 3));
}

static void add(uint8_t *rows, ptrdiff_t stride, int16_t block[64], gf_idct_columns columns)
{
    static _Alignas(64) const uint8_t spreads[2][4][16] = {
        {
            {0, 1, 2, 3, 16, 17, 18, 19, 0, 1, 2, 3, 16, 17, 18, 19},
            {32, 33, 34, 35, 48, 49, 50, 51, 32, 33, 34, 35, 48, 49, 50, 51},
            {4, 5, 6, 7, 20, 21, 22, 23, 4, 5, 6, 7, 20, 21, 22, 23},
            {36, 37, 38, 39, 52, 53, 54, 55, 36, 37, 38, 39, 52, 53, 54, 55},
        },
        {
            {0, 0, 1, 1, 2, 2, 3, 3, 16, 16, 17, 17, 18, 18, 19, 19},
            {32, 32, 33, 33, 34, 34, 35, 35, 48, 48, 49, 49, 50, 50, 51, 51},
            {4, 4, 5, 5, 6, 6, 7, 7, 20, 20, 21, 21, 22, 22, 23, 23},
            {36, 36, 37, 37, 38, 38, 39, 39, 52, 52, 53, 53, 54, 54, 55, 55},
        },
    };
    static const uint64_t masks[4] = {0x00FF00FF00FF00FF, 0xFF00FF00FF00FF00, 0x5555555555555555, 0xAAAAAAAAAAAAAAAA};
    __m512i in[4], out[2];
#pragma GCC unroll 4 /* or the loop becomes a slow memset */
    for (int i = 0; i < 4; i++) {
        in[i] = _mm512_broadcast_i64x4(_mm256_load_si256((const __m256i *)block + i));
        _mm256_store_si256((__m256i *)block + i, _mm256_setzero_si256());
    }
    const __m512i varies = in[1] | in[2] | in[3] | _mm512_srli_epi32(in[0], 16);
    const __mmask16 flat = _mm512_testn_epi32_mask(varies, varies);
    const __m512i bias =
        _mm512_mask_dpwssd_epi32(_mm512_set1_epi32(GF_IDCT_ROW_BIAS), flat, in[0], weights(1, 0, 1, 0));
    transform(out, in, bias, GF_IDCT_ROW_SHIFT);
    const __m512i pairs[4] = {gather_pairs(out, 0), gather_pairs(out, 1), gather_pairs(out, 4), gather_pairs(out, 5)};
    transform(out, pairs, _mm512_set1_epi32(GF_IDCT_COLUMN_BIAS), GF_IDCT_COLUMN_SHIFT);
    const __m512i gains = _mm512_load_si512(spreads[columns >> 1]);
    add_four_rows(rows, stride, out[0], gains, masks[columns]);
    add_four_rows(rows + 7 * stride, -stride, out[1], gains, masks[columns]);
}

void gf_idct_init_avx512(gf_idct_kernels *kernels) { kernels->add = add; }
