/* A baseline JPEG writer (ITU-T T.81) for thumbnails: 4:2:0, one quality, and Huffman codes made for each picture. */
#ifndef GF_THUMBNAIL_JPEG_BODY_H
#define GF_THUMBNAIL_JPEG_BODY_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "common/api.h"
#include "mpeg12/tables.h"

enum { QUANTISER = 3 };                           /* eighths of MPEG's default intra matrix */
enum { TABLES = 4, SYMBOLS = 256, LONGEST = 16 }; /* the tables: DC and AC of luma, then of chroma */
enum { END_OF_BLOCK = 0, SIXTEEN_ZEROS = 0xF0 };
enum { SPARE_TOKENS = 2 };

static const float AC_ROUNDING = 0.375f; /* a little towards zero saves more bytes than it costs */

#ifdef __AVX2__
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
typedef float row __attribute__((vector_size(4 * LANES)));

/* The low half is SYMBOLS * table + symbol, whose low four bits count the extra bits. The high half holds those. */
typedef uint32_t token;

typedef struct {
    float scales[64];   /* for the output of transform() */
    uint8_t places[64]; /* there, of each coefficient in zigzag order */
    uint32_t counts[TABLES * SYMBOLS];
    uint32_t codes[TABLES * SYMBOLS]; /* 32 * code + length, both with room for the extra bits */
} encoder;

/* The scaled DCT of Arai, Agui and Nakajima, down LANES columns. Output k is too large by GAINS[k] * sqrt(8). */
static const float GAINS[8] = {1, 1.38703985f, 1.30656296f, 1.17587560f, 1, 0.78569496f, 0.54119610f, 0.27589938f};

GF_INLINE void transform_columns(const float *from, ptrdiff_t stride, float *to)
{
    row x[8], y[8];
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++)
        memcpy(&x[i], from + i * stride, sizeof(row));
    const row s0 = x[0] + x[7], s1 = x[1] + x[6], s2 = x[2] + x[5], s3 = x[3] + x[4];
    const row d0 = x[0] - x[7], d1 = x[1] - x[6], d2 = x[2] - x[5], d3 = x[3] - x[4];
    const row turned = (s0 - s3 + s1 - s2) * 0.70710678f;
    y[0] = (s0 + s3) + (s1 + s2);
    y[4] = (s0 + s3) - (s1 + s2);
    y[2] = s0 - s3 + turned;
    y[6] = s0 - s3 - turned;
    const row low = d3 + d2, high = d1 + d0, shared = (low - high) * 0.38268343f, middle = (d2 + d1) * 0.70710678f;
    const row a = low * 0.54119610f + shared, b = high * 1.30656296f + shared;
    y[1] = d0 + middle + b;
    y[7] = d0 + middle - b;
    y[5] = d0 - middle + a;
    y[3] = d0 - middle - a;
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++)
        memcpy(to + 8 * i, &y[i], sizeof(row));
}

#ifdef __AVX2__
GF_INLINE void transpose(const float *from, float *restrict to)
{
    for (int half = 0; half < 2; half++, from += 4, to += 32) {
        __m256 x[4];
        for (int i = 0; i < 4; i++)
            x[i] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(from + 8 * i)),
                                        _mm_loadu_ps(from + 8 * i + 32), 1);
        const __m256 a = _mm256_unpacklo_ps(x[0], x[1]), b = _mm256_unpacklo_ps(x[2], x[3]);
        const __m256 c = _mm256_unpackhi_ps(x[0], x[1]), d = _mm256_unpackhi_ps(x[2], x[3]);
        _mm256_storeu_ps(to, _mm256_shuffle_ps(a, b, 0x44));
        _mm256_storeu_ps(to + 8, _mm256_shuffle_ps(a, b, 0xEE));
        _mm256_storeu_ps(to + 16, _mm256_shuffle_ps(c, d, 0x44));
        _mm256_storeu_ps(to + 24, _mm256_shuffle_ps(c, d, 0xEE));
    }
}

/* A bit for each level that is not zero, in the order of `places`. */
GF_INLINE uint64_t nonzero(const int levels[64], const uint8_t places[64])
{
    uint64_t zeros = 0, ordered = 0;
    for (int i = 0; i < 8; i++) {
        const __m256i zero = _mm256_cmpeq_epi32(_mm256_loadu_si256((const void *)(levels + 8 * i)), (__m256i){0});
        zeros |= (uint64_t)_mm256_movemask_ps(_mm256_castsi256_ps(zero)) << 8 * i;
    }
    const __m256i seven = _mm256_set1_epi8(7), bits = _mm256_set1_epi64x((long long)0x8040201008040201);
    for (int i = 0; i < 64; i += 32) {
        const __m256i at = _mm256_loadu_si256((const void *)(places + i));
        const __m256i bytes =
            _mm256_shuffle_epi8(_mm256_set1_epi64x((long long)zeros), _mm256_srli_epi16(at, 3) & seven);
        const __m256i found = _mm256_cmpeq_epi8(bytes & _mm256_shuffle_epi8(bits, at & seven), (__m256i){0});
        ordered |= (uint64_t)(uint32_t)_mm256_movemask_epi8(found) << i;
    }
    return ordered;
}
#else
GF_INLINE void transpose(const float *from, float *restrict to)
{
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++)
            to[8 * x + y] = from[8 * y + x];
}

GF_INLINE uint64_t nonzero(const int levels[64], const uint8_t places[64])
{
    uint64_t ordered = 0;
    for (int i = 63; i >= 0; i--)
        ordered = 2 * ordered + (levels[places[i]] != 0);
    return ordered;
}
#endif

/* Coefficient (u, v) goes to 8 * u + v. */
GF_INLINE void transform(const float *samples, ptrdiff_t stride, float out[64])
{
    float across[64];
    for (int x = 0; x < 8; x += LANES)
        transform_columns(samples + x, stride, out + x);
    transpose(out, across);
    for (int x = 0; x < 8; x += LANES)
        transform_columns(across + x, 8, out + x);
}

/* The token of a level with no run before it, in the first table. The size is read from a float's exponent. */
GF_INLINE token token_of(int level)
{
    const float odd = (float)(2 * abs(level) + 1);
    uint32_t bits, power;
    memcpy(&bits, &odd, sizeof bits);
    power = bits & 0x7F800000;
    float range;
    memcpy(&range, &power, sizeof range);
    return ((bits >> 23) - 127) + ((uint32_t)(level + (level < 0 ? (int)range - 1 : 0)) << 16);
}

GF_INLINE token *add_token(encoder *e, token *next, token added)
{
    e->counts[(uint16_t)added]++;
    *next = added;
    return next + 1;
}

/* F.1.2. Returns the end of its tokens. */
static token *add_block(encoder *e, token *next, const float *samples, ptrdiff_t stride, bool chroma, int *predictor)
{
    float coefficients[64];
    int levels[64];
    token tokens[64];
    transform(samples, stride, coefficients);
    const token dc = 2 * SYMBOLS * chroma, ac = dc + SYMBOLS;
    for (int i = 0; i < 64; i++) {
        levels[i] = (int)(coefficients[i] * e->scales[i] + copysignf(AC_ROUNDING, coefficients[i]));
        tokens[i] = ac + token_of(levels[i]);
    }
    const int mean = (int)(coefficients[0] * e->scales[0] + copysignf(0.5f, coefficients[0]));
    next = add_token(e, next, dc + token_of(mean - *predictor));
    *predictor = mean;
    unsigned previous = 0;
    for (uint64_t coded = nonzero(levels, e->places) & ~(uint64_t)1; coded; coded &= coded - 1) {
        const unsigned at = (unsigned)__builtin_ctzll(coded);
        unsigned run = at - previous - 1;
        for (; GF_UNLIKELY(run > 15); run -= 16)
            next = add_token(e, next, ac + SIXTEEN_ZEROS);
        next = add_token(e, next, tokens[e->places[at]] + 16 * run);
        previous = at;
    }
    return previous < 63 ? add_token(e, next, ac + END_OF_BLOCK) : next;
}

/* K.2. How many codes have each length, for `count` rising weights and a spare leaf that keeps all ones unused. */
static void count_lengths(const uint64_t *sorted, int count, int lengths[SYMBOLS + 1])
{
    const int leaves = count + 1;
    uint64_t weights[2 * SYMBOLS + 1] = {0};
    int parents[2 * SYMBOLS + 1], depths[2 * SYMBOLS + 1], made = leaves;
    for (int i = 0; i < count; i++)
        weights[i + 1] = sorted[i] / SYMBOLS;
    for (int leaf = 0, node = leaves; made < 2 * leaves - 1; made++)
        for (int side = 0; side < 2; side++) {
            const int least = leaf < leaves && (node == made || weights[leaf] <= weights[node]) ? leaf++ : node++;
            weights[made] += weights[least];
            parents[least] = made;
        }
    depths[made - 1] = 0;
    for (int i = made - 2; i >= 0; i--) {
        depths[i] = depths[parents[i]] + 1;
        lengths[depths[i]] += i < leaves;
    }
    for (int length = count; length > LONGEST; length--)
        while (lengths[length]) {
            int shorter = length - 2;
            while (!lengths[shorter])
                shorter--;
            lengths[length] -= 2;
            lengths[length - 1]++;
            lengths[shorter + 1] += 2;
            lengths[shorter]--;
        }
    int longest = LONGEST;
    while (!lengths[longest])
        longest--;
    lengths[longest]--;
}

/* Makes a table's codes, and writes its part of the DHT segment (B.2.4.2). */
static uint8_t *put_table(encoder *e, int table, uint8_t *out)
{
    uint64_t sorted[SYMBOLS]; /* SYMBOLS * count + symbol */
    int count = 0, lengths[SYMBOLS + 1] = {0};
    for (unsigned symbol = 0; symbol < SYMBOLS; symbol++) {
        const uint64_t key = (uint64_t)e->counts[SYMBOLS * table + symbol] * SYMBOLS + symbol;
        if (key < SYMBOLS)
            continue;
        int at = count++;
        for (; at && sorted[at - 1] > key; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = key;
    }
    count_lengths(sorted, count, lengths);
    *out++ = (uint8_t)(table % 2 << 4 | table / 2);
    uint8_t *symbols = out + LONGEST;
    for (uint32_t length = 1, code = 0; length <= LONGEST; length++, code *= 2) {
        *out++ = (uint8_t)lengths[length];
        for (int i = 0; i < lengths[length]; i++) {
            const uint8_t symbol = *symbols++ = (uint8_t)sorted[--count];
            e->codes[SYMBOLS * table + symbol] = 32 * (code++ << symbol % 16) + length + symbol % 16;
        }
    }
    return symbols;
}

static uint8_t *put(uint8_t *out, const uint8_t *bytes, size_t size)
{
    return (uint8_t *)memcpy(out, bytes, size) + size;
}
#define PUT(out, ...) put(out, (const uint8_t[]){__VA_ARGS__}, sizeof(const uint8_t[]){__VA_ARGS__})

static uint8_t *put_tokens(const encoder *e, token *tokens, const token *end, uint8_t *out)
{
    /* First without stuffing, into the spare tokens before them and then over those that have been read. */
    uint8_t *const first = (uint8_t *)(tokens - SPARE_TOKENS), *last = first;
    uint64_t bits = 0;
    unsigned count = 0;
    for (const token *t = tokens; t < end; t++) {
        const uint32_t code = e->codes[(uint16_t)*t];
        bits = bits << code % 32 | code / 32 | *t >> 16;
        count += code % 32;
        uint64_t word = bits << (64 - count);
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        word = __builtin_bswap64(word);
#endif
        memcpy(last, &word, sizeof word);
        last += count / 8;
        count %= 8;
    }
    if (count)
        *last++ |= (uint8_t)(0xFF >> count);
    for (const uint8_t *from = first, *full; from < last; from = full + 1) {
        if (!(full = memchr(from, 0xFF, (size_t)(last - from))))
            return put(out, from, (size_t)(last - from));
        out = put(out, from, (size_t)(full + 1 - from));
        *out++ = 0;
    }
    return out;
}

/* A picture of `columns` by `rows` macroblocks fits in this many bytes: 27 bits a coefficient, each byte stuffed. */
GF_INLINE size_t jpeg_bound(int columns, int rows) { return 2048 + (size_t)columns * (size_t)rows * 6 * 64 * 7; }

/* The planes are Y, Cb and Cr, less 128, padded to whole macroblocks. Returns the size, or GF_NO_MEMORY. */
static ptrdiff_t write_jpeg(float *const planes[3], int width, int height, uint8_t *start)
{
    const int columns = (width + 15) / 16, rows = (height + 15) / 16;
    token *tokens = malloc((SPARE_TOKENS + (size_t)columns * (size_t)rows * 6 * 64) * sizeof *tokens);
    if (!tokens)
        return GF_NO_MEMORY;
    token *next = tokens + SPARE_TOKENS;
    encoder e = {0};
    uint8_t *out = PUT(start, 0xFF, 0xD8, 0xFF, 0xE0, 0, 16, 'J', 'F', 'I', 'F', 0, 1, 2, 0, 0, 1, 0, 1, 0, 0);
    out = PUT(out, 0xFF, 0xDB, 0, 67, 0);
    for (int i = 0; i < 64; i++) {
        const int at = gf_mpeg12_scans[0][i], u = at % 8, v = at / 8;
        *out = i ? (uint8_t)(gf_mpeg12_default_intra_matrix[at] * QUANTISER / 8) : 8;
        e.places[i] = (uint8_t)(8 * u + v);
        e.scales[8 * u + v] = 1 / (8 * GAINS[u] * GAINS[v] * *out++);
    }
    const ptrdiff_t stride = 16 * columns;
    int predictors[3] = {0};
    for (int y = 0; y < rows; y++)
        for (int x = 0; x < columns; x++) {
            const float *luma = planes[0] + 16 * (y * stride + x);
            for (int i = 0; i < 4; i++)
                next = add_block(&e, next, luma + 8 * (i / 2 * stride + i % 2), stride, false, predictors);
            for (int i = 1; i < 3; i++)
                next = add_block(&e, next, planes[i] + 8 * y * (stride / 2) + 8 * x, stride / 2, true, predictors + i);
        }
    uint8_t *tables = out;
    out += 4;
    for (int table = 0; table < TABLES; table++)
        out = put_table(&e, table, out);
    PUT(tables, 0xFF, 0xC4, (uint8_t)((out - tables - 2) >> 8), (uint8_t)(out - tables - 2));
    out = PUT(out, 0xFF, 0xC0, 0, 17, 8, (uint8_t)(height >> 8), (uint8_t)height);
    out = PUT(out, (uint8_t)(width >> 8), (uint8_t)width, 3, 1, 0x22, 0, 2, 0x11, 0, 3, 0x11, 0);
    out = PUT(out, 0xFF, 0xDA, 0, 12, 3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0);
    out = PUT(put_tokens(&e, tokens + SPARE_TOKENS, next, out), 0xFF, 0xD9);
    free(tokens);
    return out - start;
}

#endif
