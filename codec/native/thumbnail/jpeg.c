#include "thumbnail/jpeg.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "mpeg12/tables.h"

enum { QUANTISER = 3 };                           /* eighths of MPEG's default intra matrix */
enum { TABLES = 4, SYMBOLS = 256, LONGEST = 16 }; /* the tables: DC and AC of luma, then of chroma */
enum { END_OF_BLOCK = 0, SIXTEEN_ZEROS = 0xF0 };

static const float AC_ROUNDING = 0.375f; /* a little towards zero saves more bytes than it costs */

typedef float row __attribute__((vector_size(16)));

typedef struct {
    uint16_t symbol; /* SYMBOLS * table + symbol, whose low four bits count the extra bits */
    uint16_t extra;
} token;

typedef struct {
    float scales[64];   /* for the output of transform() */
    uint8_t places[64]; /* there, of each coefficient in zigzag order */
    token *next;
    uint32_t counts[TABLES * SYMBOLS];
    uint32_t codes[TABLES * SYMBOLS]; /* 32 * code + length */
} encoder;

/* The scaled DCT of Arai, Agui and Nakajima, down four columns. Output k is too large by GAINS[k] * sqrt(8). */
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

/* Coefficient (u, v) goes to 8 * u + v. */
static void transform(const float *samples, ptrdiff_t stride, float out[64])
{
    float across[64];
    transform_columns(samples, stride, out);
    transform_columns(samples + 4, stride, out + 4);
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++)
            across[8 * x + y] = out[8 * y + x];
    transform_columns(across, 8, out);
    transform_columns(across + 4, 8, out + 4);
}

GF_INLINE void add_token(encoder *e, int base, int level)
{
    const int size = 31 - __builtin_clz(2 * (unsigned)abs(level) + 1);
    e->counts[base + size]++;
    *e->next++ = (token){(uint16_t)(base + size), (uint16_t)((level - (level < 0)) & ((1 << size) - 1))};
}

/* F.1.2. */
static void add_block(encoder *e, const float *samples, ptrdiff_t stride, bool chroma, int *predictor)
{
    float coefficients[64];
    int levels[64];
    transform(samples, stride, coefficients);
    for (int i = 0; i < 64; i++)
        levels[i] = (int)(coefficients[i] * e->scales[i] + copysignf(AC_ROUNDING, coefficients[i]));
    levels[0] = (int)(coefficients[0] * e->scales[0] + copysignf(0.5f, coefficients[0]));
    uint64_t coded = 0;
    for (int i = 63; i > 0; i--)
        coded = 2 * (coded + (levels[e->places[i]] != 0));
    const int dc = 2 * SYMBOLS * chroma, ac = dc + SYMBOLS;
    add_token(e, dc, levels[0] - *predictor);
    *predictor = levels[0];
    int previous = 0;
    for (; coded; coded &= coded - 1) {
        const int at = __builtin_ctzll(coded);
        int run = at - previous - 1;
        for (; run > 15; run -= 16)
            add_token(e, ac + SIXTEEN_ZEROS, 0);
        add_token(e, ac + 16 * run, levels[e->places[at]]);
        previous = at;
    }
    if (previous < 63)
        add_token(e, ac + END_OF_BLOCK, 0);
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
            *symbols = (uint8_t)sorted[--count];
            e->codes[SYMBOLS * table + *symbols++] = 32 * code++ + length;
        }
    }
    return symbols;
}

static uint8_t *put_tokens(const encoder *e, const token *tokens, uint8_t *out)
{
    uint64_t bits = 0;
    int count = 0;
    for (const token *t = tokens; t <= e->next; t++) {
        const bool last = t == e->next;
        const int size = last ? 7 : t->symbol & 15; /* ones fill the last byte */
        const uint32_t code = last ? 0 : e->codes[t->symbol];
        bits = (bits << code % 32 | code / 32) << size | (last ? 127 : t->extra);
        count += (int)(code % 32) + size;
        if (count < 32 && !last)
            continue;
        for (; count >= 8; count -= 8) {
            out[0] = (uint8_t)(bits >> (count - 8));
            out[1] = 0;
            out += 1 + (out[0] == 0xFF);
        }
    }
    return out;
}

static uint8_t *put(uint8_t *out, const uint8_t *bytes, size_t size)
{
    return (uint8_t *)memcpy(out, bytes, size) + size;
}
#define PUT(out, ...) put(out, (const uint8_t[]){__VA_ARGS__}, sizeof (const uint8_t[]){__VA_ARGS__})

ptrdiff_t gf_write_jpeg(float *const planes[3], int width, int height, uint8_t *start)
{
    const int columns = (width + 15) / 16, rows = (height + 15) / 16;
    token *tokens = malloc((size_t)columns * (size_t)rows * 6 * 64 * sizeof *tokens);
    if (!tokens)
        return GF_NO_MEMORY;
    encoder e = {.next = tokens};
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
                add_block(&e, luma + 8 * (i / 2 * stride + i % 2), stride, false, predictors);
            for (int i = 1; i < 3; i++)
                add_block(&e, planes[i] + 8 * y * (stride / 2) + 8 * x, stride / 2, true, predictors + i);
        }
    uint8_t *tables = out;
    out += 4;
    for (int table = 0; table < TABLES; table++)
        out = put_table(&e, table, out);
    PUT(tables, 0xFF, 0xC4, (uint8_t)((out - tables - 2) >> 8), (uint8_t)(out - tables - 2));
    out = PUT(out, 0xFF, 0xC0, 0, 17, 8, (uint8_t)(height >> 8), (uint8_t)height);
    out = PUT(out, (uint8_t)(width >> 8), (uint8_t)width, 3, 1, 0x22, 0, 2, 0x11, 0, 3, 0x11, 0);
    out = PUT(out, 0xFF, 0xDA, 0, 12, 3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0);
    out = PUT(put_tokens(&e, tokens, out), 0xFF, 0xD9);
    free(tokens);
    return out - start;
}
