#include "dsp/qdct.h"
#include "dsp/vector_avx2.h"

typedef int32_t lane __attribute__((vector_size(32)));
#include "dsp/chen.h"

GF_INLINE void transpose(lane v[8])
{
    __m256i pairs[8], quads[8];
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm256_unpacklo_epi32((__m256i)v[i], (__m256i)v[i + 1]);
        pairs[i + 1] = _mm256_unpackhi_epi32((__m256i)v[i], (__m256i)v[i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        const int at = (i & 1) + 2 * (i & 2);
        quads[2 * i] = _mm256_unpacklo_epi64(pairs[at], pairs[at + 2]);
        quads[2 * i + 1] = _mm256_unpackhi_epi64(pairs[at], pairs[at + 2]);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = (lane)_mm256_permute2x128_si256(quads[i], quads[i + 4], 0x20);
        v[i + 4] = (lane)_mm256_permute2x128_si256(quads[i], quads[i + 4], 0x31);
    }
}

GF_INLINE __m256i towards_zero(lane v, int shift)
{
    return _mm256_sign_epi32(_mm256_srli_epi32(_mm256_abs_epi32((__m256i)v), shift), (__m256i)v);
}

void gf_qdct_avx2(int16_t steps[64], const int16_t differences[64], const gf_qdct_constants *constants)
{
    lane v[8];
    for (int y = 0; y < 8; y++)
        v[y] = (lane)_mm256_cvtepi16_epi32(gf_load16(differences + 8 * y));
    for (int pass = 0; pass < 2; pass++) {
        chen(v, constants->cosines);
        transpose(v);
    }
    for (int row = 0; row < 8; row += 2) {
        const __m256i words =
            _mm256_packs_epi32(towards_zero(v[row], constants->shift), towards_zero(v[row + 1], constants->shift));
        gf_store32(steps + 8 * row, _mm256_permute4x64_epi64(words, 0xd8));
    }
}
