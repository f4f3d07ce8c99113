#include "fields/blend.h"
#include "filter/classes_avx2.h"

/* Each half of the vector has a phase of its own. */
GF_INLINE __m256i weights_of(const uint8_t *phases, int term, __m256i classes)
{
    const void *left = gf_blend_weights[phases[0]][term], *right = gf_blend_weights[phases[1]][term];
    return _mm256_shuffle_epi8(_mm256_loadu2_m128i(right, left), classes);
}

GF_INLINE __m256i distance(const uint8_t *a, const uint8_t *b, int x)
{
    return _mm256_sad_epu8(load(a + x), load(b + x));
}

void gf_blend_row_avx2(uint8_t *to, const gf_blend_rows *rows, int samples)
{
    const gf_blend_rows r = *rows;
    for (int x = 0; x < samples; x += 32) {
        __m256i terms[GF_BLEND_TERMS];
        for (int term = 0; term < 3; term++)
            terms[term] = _mm256_avg_epu8(load(r.kept[2 - term] + x), load(r.kept[3 + term] + x));
        for (int row = 0; row < 5; row++)
            terms[3 + row] = _mm256_avg_epu8(load(r.upper[row] + x), load(r.lower[4 - row] + x));
        __m256i motion = _mm256_slli_epi32(distance(r.upper[2], r.lower[2], x), 1);
        for (int side = 0; side < 2; side++) {
            motion = _mm256_add_epi32(motion, distance(r.upper[1 + 2 * side], r.lower[1 + 2 * side], x));
            motion = _mm256_add_epi32(motion, distance(r.twin[side], r.kept[2 + side], x));
        }
        const __m256i detail = _mm256_add_epi32(distance(r.kept[2], r.kept[3], x),
                                                _mm256_sad_epu8(terms[5], _mm256_avg_epu8(terms[4], terms[6])));
        const __m256i classes = classes_of(_mm256_srli_epi32(motion, 2), detail);
        const uint8_t *phases = r.phases + x / 16;
        sums s = {_mm256_set1_epi16(GF_FIELD_ROUNDING), _mm256_set1_epi16(GF_FIELD_ROUNDING)};
        for (int term = 0; term < GF_BLEND_TERMS; term += 2)
            s = add_products(s, terms[term], terms[term + 1], weights_of(phases, term, classes),
                             weights_of(phases, term + 1, classes));
        store_samples(to + x, s);
    }
}
