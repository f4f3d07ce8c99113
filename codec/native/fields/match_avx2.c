#include "dsp/vector_avx2.h"
#include "fields/match.h"

enum { HALF = GF_MATCH_ROWS / 2 };

/* A row of a window's upper half, and the same row of its lower half. */
GF_INLINE __m256i two_rows(const uint8_t *row, ptrdiff_t stride) { return gf_load_lanes(row, row + HALF * stride); }

GF_INLINE __m256i add_sad(__m256i sum, __m256i a, __m256i b) { return _mm256_add_epi16(sum, _mm256_sad_epu8(a, b)); }

/* The sums over the quarters of four words, in the lowest. */
GF_INLINE __m128i total(__m256i sums)
{
    const __m128i two = _mm_add_epi16(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return _mm_add_epi16(two, _mm_unpackhi_epi64(two, two));
}

static int sad(gf_window_pair pair, ptrdiff_t stride)
{
    __m256i sum = _mm256_setzero_si256();
    for (int y = 0; y < HALF; y++, pair.before += stride, pair.after += stride)
        sum = add_sad(sum, two_rows(pair.before, stride), two_rows(pair.after, stride));
    return _mm_cvtsi128_si32(total(sum));
}

static void cross(gf_cross *sads, gf_window_pair pair, ptrdiff_t stride)
{
    __m256i left = _mm256_setzero_si256(), right = left, up = left, down = left, centre = left;
    __m256i above = two_rows(pair.after - stride, stride), level = two_rows(pair.after, stride);
    for (int y = 0; y < HALF; y++, pair.before += stride, pair.after += stride) {
        const __m256i row = two_rows(pair.before, stride), below = two_rows(pair.after + stride, stride);
        left = add_sad(left, row, two_rows(pair.after - 1, stride));
        right = add_sad(right, row, two_rows(pair.after + 1, stride));
        up = add_sad(up, row, above);
        centre = add_sad(centre, row, level);
        down = add_sad(down, row, below);
        above = level;
        level = below;
    }
    const __m256i across = _mm256_or_si256(left, _mm256_slli_epi64(right, 16));
    const __m256i along = _mm256_or_si256(up, _mm256_slli_epi64(down, 16));
    _mm_storel_epi64((void *)sads, total(_mm256_or_si256(across, _mm256_slli_epi64(along, 32))));
    sads->centre = (uint16_t)_mm_cvtsi128_si32(total(centre));
}

static int misfit(gf_window_pair own, gf_window_pair usual, const uint8_t *between, ptrdiff_t stride)
{
    __m256i sums = _mm256_setzero_si256();
    __m256i above = gf_broadcast16(between - stride);
    for (ptrdiff_t y = 0, row = 0; y < GF_FIT_ROWS; y++, row += stride) {
        const __m256i below = gf_broadcast16(between + row);
        const __m256i moved = _mm256_avg_epu8(gf_load_lanes(own.before + row, usual.before + row),
                                              gf_load_lanes(own.after + row, usual.after + row));
        sums = add_sad(sums, moved, _mm256_avg_epu8(above, below));
        above = below;
    }
    const __m128i more = _mm_sub_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return _mm_cvtsi128_si32(_mm_add_epi32(more, _mm_unpackhi_epi64(more, more)));
}

void gf_match_kernels_init_avx2(gf_match_kernels *kernels) { *kernels = (gf_match_kernels){sad, cross, misfit}; }
