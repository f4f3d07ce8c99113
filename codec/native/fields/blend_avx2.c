#include "dsp/vector_avx2.h"
#include "fields/blend.h"
#include "filter/classes_avx2.h"

GF_INLINE __m256i apart_at(const gf_tile *tile, int row)
{
    return _mm256_sad_epu8(load(tile->upper[row]), load(tile->lower[row]));
}

/* The motion that the kept row above missing row `y` shows, and the moved rows on either side of it. */
GF_INLINE __m256i motion_above(const gf_tile *tile, int y, __m256i kept)
{
    return _mm256_add_epi32(_mm256_add_epi32(apart_at(tile, y + 1), apart_at(tile, y + 2)),
                            _mm256_sad_epu8(kept, load(tile->twin[y])));
}

void gf_blend_tile_avx2(uint8_t *to, ptrdiff_t stride, const uint8_t *const kept[GF_KEPT_ROWS], int x,
                        const gf_tile *tile)
{
    __m256i weights[GF_BLEND_TERMS], rows[GF_KEPT_ROWS];
    for (int term = 0; term < GF_BLEND_TERMS; term++)
        weights[term] = gf_load_lanes(gf_blend_weights[tile->phases[0]][term], gf_blend_weights[tile->phases[1]][term]);
    for (int row = 0; row < GF_KEPT_ROWS; row++)
        rows[row] = load(kept[row] + x);
    __m256i above = motion_above(tile, 0, rows[2]);
    for (int y = 0; y < GF_MISSING_ROWS; y++) {
        __m256i terms[GF_BLEND_TERMS];
        for (int term = 0; term < 3; term++)
            terms[term] = _mm256_avg_epu8(rows[y + 2 - term], rows[y + 3 + term]);
        for (int row = 0; row < 5; row++)
            terms[3 + row] = _mm256_avg_epu8(load(tile->upper[y + row]), load(tile->lower[y + 4 - row]));
        const __m256i below = motion_above(tile, y + 1, rows[y + 3]);
        const __m256i detail = _mm256_add_epi32(_mm256_sad_epu8(rows[y + 2], rows[y + 3]),
                                                _mm256_sad_epu8(terms[5], _mm256_avg_epu8(terms[4], terms[6])));
        const __m256i classes = classes_of(_mm256_srli_epi32(_mm256_add_epi32(above, below), 2), detail);
        above = below;
        sums s = {_mm256_set1_epi16(GF_FIELD_ROUNDING), _mm256_set1_epi16(GF_FIELD_ROUNDING)};
        for (int term = 0; term < GF_BLEND_TERMS; term += 2)
            s = add_products(s, terms[term], terms[term + 1], _mm256_shuffle_epi8(weights[term], classes),
                             _mm256_shuffle_epi8(weights[term + 1], classes));
        store_samples(to + y * stride + x, s);
    }
}
