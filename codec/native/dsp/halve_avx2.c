#include <stdbool.h>

#include "dsp/halve.h"
#include "dsp/vector_avx2.h"

GF_INLINE __m256i pair_sums(const uint8_t *row, bool interleaved)
{
    const __m256i by_plane =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15));
    const __m256i bytes = gf_load32(row);
    return _mm256_maddubs_epi16(interleaved ? _mm256_shuffle_epi8(bytes, by_plane) : bytes, gf_byte_pair(1, 1));
}

GF_INLINE __m256i means(const uint8_t *from, ptrdiff_t stride, __m256i bias, bool interleaved)
{
    const __m256i sums = _mm256_add_epi16(pair_sums(from, interleaved), pair_sums(from + stride, interleaved));
    return _mm256_srli_epi16(_mm256_add_epi16(sums, bias), 2);
}

GF_INLINE void halve(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias, bool interleaved)
{
    const __m256i biases = _mm256_set1_epi16((short)bias);
    for (int x = 0; x < count; x += 32, from += 64) {
        const __m256i packed = _mm256_packus_epi16(means(from, stride, biases, interleaved),
                                                   means(from + 32, stride, biases, interleaved));
        gf_store32(to + x, _mm256_permute4x64_epi64(packed, 0xd8));
    }
}

static void luma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    halve(to, from, stride, count, bias, false);
}

static void chroma(uint8_t *to, const uint8_t *from, ptrdiff_t stride, int count, int bias)
{
    halve(to, from, stride, count, bias, true);
}

void gf_halve_init_avx2(gf_halve_kernels *kernels) { *kernels = (gf_halve_kernels){luma, chroma}; }
