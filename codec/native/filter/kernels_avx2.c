#include "filter/classes_avx2.h"

GF_INLINE __m256i weight_of(int term, __m256i classes)
{
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)gf_field_weights[term])),
                               classes);
}

static void fill_row(uint8_t *to, const gf_field_rows *rows, int bytes)
{
    const gf_field_rows r = *rows;
    const ptrdiff_t next = r.kept[3] - r.kept[2]; /* processors do not foresee the rows of so many fields */
    for (int x = 0; x < bytes; x += 32) {
        __builtin_prefetch(r.kept[3] + next + x);
        __builtin_prefetch(r.before[2] + next + x);
        __builtin_prefetch(r.after[2] + next + x);
        __builtin_prefetch(r.older[1] + next + x);
        __builtin_prefetch(to + next + x);
        __builtin_prefetch(to + next / 2 + x);
        const __m256i above = load(r.kept[1] + x), below = load(r.kept[2] + x);
        const __m256i before = load(r.before[1] + x), after = load(r.after[1] + x);
        const __m256i aged = _mm256_add_epi32(_mm256_sad_epu8(load(r.older[0] + x), above),
                                              _mm256_sad_epu8(load(r.older[1] + x), below));
        const __m256i motion = _mm256_max_epi32(_mm256_sad_epu8(before, after), _mm256_srli_epi32(aged, 1));
        const __m256i woven = _mm256_avg_epu8(before, after);
        const __m256i far = _mm256_avg_epu8(load(r.kept[0] + x), load(r.kept[3] + x));
        const __m256i around = _mm256_avg_epu8(_mm256_avg_epu8(load(r.before[0] + x), load(r.after[0] + x)),
                                               _mm256_avg_epu8(load(r.before[2] + x), load(r.after[2] + x)));
        const __m256i classes =
            classes_of(motion, _mm256_add_epi32(_mm256_sad_epu8(above, below), _mm256_sad_epu8(woven, around)));
        sums s = {_mm256_set1_epi16(GF_FIELD_ROUNDING), _mm256_set1_epi16(GF_FIELD_ROUNDING)};
        s = add_products(s, _mm256_avg_epu8(above, below), far, weight_of(0, classes), weight_of(1, classes));
        s = add_products(s, woven, around, weight_of(2, classes), weight_of(3, classes));
        store_samples(to + x, s);
    }
}

static void mix_rows(uint8_t *to, const uint8_t *const *rows, const int8_t *weights, int count, int bytes)
{
    /* In copies, which no store can change. Missing rows weigh nothing. */
    const uint8_t *from[GF_MOST_MIXED_ROWS];
    __m256i factors[GF_MOST_MIXED_ROWS];
    for (int i = 0; i < GF_MOST_MIXED_ROWS; i++) {
        from[i] = rows[i < count ? i : 0];
        factors[i] = _mm256_set1_epi8(i < count ? weights[i] : 0);
    }
    for (int x = 0; x < bytes; x += 32) {
        sums s = {_mm256_set1_epi16(32), _mm256_set1_epi16(32)};
        for (int i = 0; i < GF_MOST_MIXED_ROWS; i += 2)
            s = add_products(s, load(from[i] + x), load(from[i + 1] + x), factors[i], factors[i + 1]);
        store_samples(to + x, s);
    }
}

static void scale_down(int16_t *to, const uint8_t *const *rows, const int16_t *weights, int count, int bytes)
{
    enum { SHIFT = GF_WEIGHT_BITS - GF_LINE_BITS };
    const __m256i zero = _mm256_setzero_si256(), half = _mm256_set1_epi32(1 << SHIFT >> 1);
    for (int x = 0; x < bytes; x += 32) {
        __m256i s[4] = {half, half, half, half};
        for (int i = 0; i < count; i += 2) {
            const __m256i pair = _mm256_set1_epi32((int)((uint16_t)weights[i] | (uint32_t)weights[i + 1] << 16));
            const __m256i a = load(rows[i] + x), b = load(rows[i + 1] + x);
            const __m256i low = _mm256_unpacklo_epi8(a, b), high = _mm256_unpackhi_epi8(a, b);
            s[0] = _mm256_add_epi32(s[0], _mm256_madd_epi16(_mm256_unpacklo_epi8(low, zero), pair));
            s[1] = _mm256_add_epi32(s[1], _mm256_madd_epi16(_mm256_unpackhi_epi8(low, zero), pair));
            s[2] = _mm256_add_epi32(s[2], _mm256_madd_epi16(_mm256_unpacklo_epi8(high, zero), pair));
            s[3] = _mm256_add_epi32(s[3], _mm256_madd_epi16(_mm256_unpackhi_epi8(high, zero), pair));
        }
        const __m256i low = _mm256_packs_epi32(_mm256_srai_epi32(s[0], SHIFT), _mm256_srai_epi32(s[1], SHIFT));
        const __m256i high = _mm256_packs_epi32(_mm256_srai_epi32(s[2], SHIFT), _mm256_srai_epi32(s[3], SHIFT));
        _mm256_storeu_si256((void *)(to + x), _mm256_permute2x128_si256(low, high, 0x20));
        _mm256_storeu_si256((void *)(to + x + 16), _mm256_permute2x128_si256(low, high, 0x31));
    }
}

/* Four partial sums for the first sample in the low half, and for the fifth in the high half. */
GF_INLINE __m256i weigh_two(const int16_t *from, const int32_t *starts, const int16_t *weights, int taps)
{
    __m256i sum = _mm256_setzero_si256();
    for (int i = 0; i < taps; i += 8) {
        const __m256i samples =
            _mm256_loadu2_m128i((const void *)(from + starts[4] + i), (const void *)(from + starts[0] + i));
        const __m256i factors =
            _mm256_loadu2_m128i((const void *)(weights + 4 * taps + i), (const void *)(weights + i));
        sum = _mm256_add_epi32(sum, _mm256_madd_epi16(samples, factors));
    }
    return sum;
}

GF_INLINE void scale_across_by(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights,
                               int taps, int bytes)
{
    enum { SHIFT = GF_WEIGHT_BITS + GF_LINE_BITS };
    for (int x = 0; x < bytes; x += 8) {
        __m256i s[4];
        for (int i = 0; i < 4; i++)
            s[i] = weigh_two(from, starts + x + i, weights + (x + i) * taps, taps);
        __m256i sum = _mm256_hadd_epi32(_mm256_hadd_epi32(s[0], s[1]), _mm256_hadd_epi32(s[2], s[3]));
        sum = _mm256_srai_epi32(_mm256_add_epi32(sum, _mm256_set1_epi32(1 << SHIFT >> 1)), SHIFT);
        const __m128i words = _mm_packs_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
        _mm_storel_epi64((void *)(to + x), _mm_packus_epi16(words, words));
    }
}

/* The filters that shrink by up to a half are unrolled. */
static void scale_across(uint8_t *to, const int16_t *from, const int32_t *starts, const int16_t *weights, int taps,
                         int bytes)
{
    if (taps == 8)
        scale_across_by(to, from, starts, weights, 8, bytes);
    else if (taps == 16)
        scale_across_by(to, from, starts, weights, 16, bytes);
    else
        scale_across_by(to, from, starts, weights, taps, bytes);
}

void gf_filter_kernels_init_avx2(gf_filter_kernels *kernels)
{
    *kernels = (gf_filter_kernels){fill_row, mix_rows, scale_down, scale_across};
}
