#include <string.h>

#include "dsp/vector_avx2.h"
#include "motion/kernels.h"

/* Eight bytes, in each quarter of a register. */
GF_INLINE __m256i repeated(const uint8_t *row)
{
    int64_t bytes;
    memcpy(&bytes, row, sizeof bytes);
    return _mm256_set1_epi64x(bytes);
}

static void sad_four(int32_t sads[4], const uint8_t *block, const uint8_t *reference, const int32_t offsets[4],
                     ptrdiff_t stride)
{
    __m256i sums = _mm256_setzero_si256();
    for (int y = 0; y < 8; y++, block += stride, reference += stride) {
        const __m256i low =
            _mm256_blend_epi32(repeated(reference + offsets[0]), repeated(reference + offsets[1]), 0x0c);
        const __m256i high =
            _mm256_blend_epi32(repeated(reference + offsets[2]), repeated(reference + offsets[3]), 0xc0);
        sums = _mm256_add_epi32(sums, _mm256_sad_epu8(_mm256_blend_epi32(low, high, 0xf0), repeated(block)));
    }
    sums = _mm256_permutevar8x32_epi32(sums, _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0));
    _mm_storeu_si128((__m128i *)sads, _mm256_castsi256_si128(sums));
}

static int window(uint16_t sads[GF_WINDOW_POSITIONS], const uint8_t *block, ptrdiff_t block_stride,
                  const uint8_t *corner, ptrdiff_t stride, const uint16_t penalties[GF_WINDOW_POSITIONS])
{
    /* The low lane compares the left four samples of a row at eight positions, and the high lane the right four. */
    enum { BOTH_HALVES = 5 << 3 };
    __m256i rows[8];
    for (int y = 0; y < 8; y++)
        rows[y] = repeated(block + y * block_stride);
    unsigned best = UINT32_MAX;
#pragma GCC unroll 5
    for (int down = 0; down < GF_WINDOW_DOWN; down++) {
        __m256i sum = _mm256_setzero_si256();
        for (int y = 0; y < 8; y++)
            sum = _mm256_add_epi16(
                sum, _mm256_mpsadbw_epu8(gf_broadcast16(corner + (down + y) * stride), rows[y], BOTH_HALVES));
        const __m128i line = _mm_add_epi16(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
        _mm_storeu_si128((__m128i *)sads + down, line);
        const unsigned least =
            (unsigned)_mm_cvtsi128_si32(_mm_minpos_epu16(_mm_add_epi16(line, gf_load16(penalties + 8 * down))));
        const unsigned key = (least << 16 | least >> 16) + 8 * (unsigned)down;
        best = key < best ? key : best;
    }
    return best & 0xffff;
}

void gf_motion_kernels_init_avx2(gf_motion_kernels *kernels) { *kernels = (gf_motion_kernels){sad_four, window}; }
