#include <immintrin.h>
#include <string.h>

#include "fields/measure.h"

/* The sum of two vectors of SADs, moved to word `place` of each of its quarters. */
GF_INLINE __m256i placed(__m256i a, __m256i b, int place)
{
    return _mm256_slli_epi64(_mm256_add_epi64(a, b), 16 * place);
}

GF_INLINE __m256i zigzag(const __m256i even[8], const __m256i odd[8])
{
    /* Each step is from an even row to an odd one, so a zigzag is three with one sign. */
    __m256i rises[6], falls[6], sum = _mm256_setzero_si256();
    for (int y = 0; y < 6; y++) {
        rises[y] = _mm256_subs_epu8(odd[y | 1], even[(y + 1) & ~1]);
        falls[y] = _mm256_subs_epu8(even[(y + 1) & ~1], odd[y | 1]);
    }
    for (int y = 0; y < 4; y++) {
        const __m256i least = _mm256_or_si256(_mm256_min_epu8(_mm256_min_epu8(rises[y], rises[y + 1]), rises[y + 2]),
                                              _mm256_min_epu8(_mm256_min_epu8(falls[y], falls[y + 1]), falls[y + 2]));
        const __m256i clear = _mm256_subs_epu8(least, _mm256_set1_epi8(GF_ZIGZAG_FLOOR));
        sum = _mm256_add_epi64(sum, _mm256_sad_epu8(clear, _mm256_setzero_si256()));
    }
    return sum;
}

/* The sums over the quarters of `a`, and then over those of `b`. */
GF_INLINE __m128i totals(__m256i a, __m256i b)
{
    const __m256i halves = _mm256_add_epi16(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    return _mm_add_epi16(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
}

void gf_comb_blocks_avx2(gf_comb_block *blocks, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride, int count)
{
    for (int i = 0; i < count; i++, frame += 32, next += 32) {
        __m256i own[8], later[8];
        for (int y = 0; y < 8; y++) {
            own[y] = _mm256_loadu_si256((const void *)(frame + y * stride));
            later[y] = _mm256_loadu_si256((const void *)(next + y * stride));
        }
        __m256i combing = _mm256_setzero_si256(), change = combing;
        for (int field = 0; field < 2; field++) {
            __m256i sads[5][2];
            for (int row = 0; row < 2; row++) {
                const int y = 2 + field + 2 * row;
                const __m256i beside = _mm256_avg_epu8(own[y - 1], own[y + 1]);
                sads[field][row] = _mm256_sad_epu8(beside, later[y]);
                sads[!field][row] = _mm256_sad_epu8(_mm256_avg_epu8(later[y - 1], later[y + 1]), own[y]);
                sads[GF_OWN][row] = _mm256_sad_epu8(beside, own[y]);
                sads[3][row] = _mm256_sad_epu8(_mm256_avg_epu8(own[y - 2], own[y + 2]), own[y]);
                sads[4][row] = _mm256_sad_epu8(later[y], own[y]);
            }
            for (int place = 0; place < 4; place++)
                combing = _mm256_add_epi16(combing, placed(sads[place][0], sads[place][1], place));
            change = _mm256_add_epi16(change, placed(sads[4][0], sads[4][1], field));
        }
        const __m256i mixed = _mm256_or_si256(zigzag(later, own), _mm256_slli_epi64(zigzag(own, later), 16));
        const __m256i zigzags = _mm256_or_si256(mixed, _mm256_slli_epi64(zigzag(own, own), 32));
        _mm_storeu_si128((void *)(blocks + i), totals(combing, zigzags));
        const int32_t changes = _mm_cvtsi128_si32(totals(change, change));
        memcpy(blocks[i].change, &changes, sizeof changes);
    }
}
