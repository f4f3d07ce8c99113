#include "mpeg12/tables.h"

#include <string.h>

const uint8_t gf_mpeg12_scans[2][64] = {
    {
         0,  1,  8, 16,  9,  2,  3, 10, 17, 24, 32, 25, 18, 11,  4,  5,
        12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13,  6,  7, 14, 21, 28,
        35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
        58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
    },
    {
         0,  8, 16, 24,  1,  9,  2, 10, 17, 25, 32, 40, 48, 56, 57, 49,
        41, 33, 26, 18,  3, 11,  4, 12, 19, 27, 34, 42, 50, 58, 35, 43,
        51, 59, 20, 28,  5, 13,  6, 14, 21, 29, 36, 44, 52, 60, 37, 45,
        53, 61, 22, 30,  7, 15, 23, 31, 38, 46, 54, 62, 39, 47, 55, 63,
    },
};

const uint8_t gf_mpeg12_default_intra_matrix[64] = {
     8, 16, 19, 22, 26, 27, 29, 34,
    16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,
    22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,
    26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,
    27, 29, 35, 38, 46, 56, 69, 83,
};

const uint8_t gf_mpeg12_quantiser_scales[2][32] = {
    {
         0,  2,  4,  6,  8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30,
        32, 34, 36, 38, 40, 42, 44, 46, 48, 50, 52, 54, 56, 58, 60, 62,
    },
    {
         0,  1,  2,  3,  4,  5,  6,  7,  8, 10, 12, 14, 16, 18, 20, 22,
        24, 28, 32, 36, 40, 44, 48, 52, 56, 64, 72, 80, 88, 96, 104, 112,
    },
};

/* Each list holds codes in the order of their values, with a space after each and without sign bits. */

/* B-1: 1 to 33, escape, stuffing. */
static const char increment_codes[] =
    "1 011 010 0011 0010 00011 00010 0000111 0000110 00001011 00001010 00001001 00001000 00000111 00000110 "
    "0000010111 0000010110 0000010101 0000010100 0000010011 0000010010 00000100011 00000100010 00000100001 "
    "00000100000 00000011111 00000011110 00000011101 00000011100 00000011011 00000011010 00000011001 00000011000 "
    "00000001000 00000001111 ";

/* B-9: 0 to 63. */
static const char pattern_codes[] =
    "000000001 01011 01001 001101 1101 0010111 0010011 00011111 1100 0010110 0010010 00011110 10011 00011011 "
    "00010111 00010011 1011 0010101 0010001 00011101 10001 00011001 00010101 00010001 001111 00001111 00001101 "
    "000000011 01111 00001011 00000111 000000111 1010 0010100 0010000 00011100 001110 00001110 00001100 000000010 "
    "10000 00011000 00010100 00010000 01110 00001010 00000110 000000110 10010 00011010 00010110 00010010 01101 "
    "00001001 00000101 000000101 01100 00001000 00000100 000000100 111 01010 01000 001100 ";

/* B-10: 0 to 16. */
static const char motion_codes[] =
    "1 01 001 0001 000011 0000101 0000100 0000011 000001011 000001010 000001001 0000010001 0000010000 0000001111 "
    "0000001110 0000001101 0000001100 ";

/* B-12 and B-13: 0 to 11. */
static const char *const dc_size_codes[2] = {
    "100 00 01 101 110 1110 11110 111110 1111110 11111110 111111110 111111111 ",
    "00 01 10 110 1110 11110 111110 1111110 11111110 111111110 1111111110 1111111111 ",
};

/* B-14 and B-15: end of block, escape, then for each run its levels from 1 up. */
static const uint8_t levels_of_run[32] = {
    40, 18,  5,  4,  3,  3,  3,  2,  2,  2,  2,  2,  2,  2,  2,  2,
     2,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,  1,
};
static const char table_zero_codes[] =
    "10 000001 11 0100 00101 0000110 00100110 00100001 0000001010 000000011101 000000011000 000000010011 "
    "000000010000 0000000011010 0000000011001 0000000011000 0000000010111 00000000011111 00000000011110 "
    "00000000011101 00000000011100 00000000011011 00000000011010 00000000011001 00000000011000 00000000010111 "
    "00000000010110 00000000010101 00000000010100 00000000010011 00000000010010 00000000010001 00000000010000 "
    "000000000011000 000000000010111 000000000010110 000000000010101 000000000010100 000000000010011 "
    "000000000010010 000000000010001 000000000010000 011 000110 00100101 0000001100 000000011011 0000000010110 "
    "0000000010101 000000000011111 000000000011110 000000000011101 000000000011100 000000000011011 "
    "000000000011010 000000000011001 0000000000010011 0000000000010010 0000000000010001 0000000000010000 0101 "
    "0000100 0000001011 000000010100 0000000010100 00111 00100100 000000011100 0000000010011 00110 0000001111 "
    "000000010010 000111 0000001001 0000000010010 000101 000000011110 0000000000010100 000100 000000010101 "
    "0000111 000000010001 0000101 0000000010001 00100111 0000000010000 00100011 0000000000011010 00100010 "
    "0000000000011001 00100000 0000000000011000 0000001110 0000000000010111 0000001101 0000000000010110 "
    "0000001000 0000000000010101 000000011111 000000011010 000000011001 000000010111 000000010110 0000000011111 "
    "0000000011110 0000000011101 0000000011100 0000000011011 0000000000011111 0000000000011110 0000000000011101 "
    "0000000000011100 0000000000011011 ";
static const char table_one_codes[] =
    "0110 000001 10 110 0111 11100 11101 000101 000100 1111011 1111100 00100011 00100010 11111010 11111011 "
    "11111110 11111111 00000000011111 00000000011110 00000000011101 00000000011100 00000000011011 00000000011010 "
    "00000000011001 00000000011000 00000000010111 00000000010110 00000000010101 00000000010100 00000000010011 "
    "00000000010010 00000000010001 00000000010000 000000000011000 000000000010111 000000000010110 000000000010101 "
    "000000000010100 000000000010011 000000000010010 000000000010001 000000000010000 010 00110 1111001 00100111 "
    "00100000 0000000010110 0000000010101 000000000011111 000000000011110 000000000011101 000000000011100 "
    "000000000011011 000000000011010 000000000011001 0000000000010011 0000000000010010 0000000000010001 "
    "0000000000010000 00101 0000111 11111100 0000001100 0000000010100 00111 00100110 000000011100 0000000010011 "
    "000110 11111101 000000010010 000111 000000100 0000000010010 0000110 000000011110 0000000000010100 0000100 "
    "000000010101 0000101 000000010001 1111000 0000000010001 1111010 0000000010000 00100001 0000000000011010 "
    "00100101 0000000000011001 00100100 0000000000011000 000000101 0000000000010111 000000111 0000000000010110 "
    "0000001101 0000000000010101 000000011111 000000011010 000000011001 000000010111 000000010110 0000000011111 "
    "0000000011110 0000000011101 0000000011100 0000000011011 0000000000011111 0000000000011110 0000000000011101 "
    "0000000000011100 0000000000011011 ";

/* B-2 to B-4. */
enum { F = GF_TYPE_FORWARD, B = GF_TYPE_BACKWARD, I = GF_TYPE_INTRA, P = GF_TYPE_PATTERN, Q = GF_TYPE_QUANT };
static const struct {
    const char *codes;
    int8_t values[11];
} types[3] = {
    {"1 01 ", {I, I | Q}},
    {"1 01 001 00011 00010 00001 000001 ", {F | P, P, F, I, F | P | Q, P | Q, I | Q}},
    {"10 11 010 011 0010 0011 00011 00010 000011 000010 000001 ",
     {F | B, F | B | P, B, B | P, F, F | P, I, F | B | P | Q, F | P | Q, B | P | Q, I | Q}},
};

typedef struct {
    unsigned bits;
    uint8_t length;
} codeword;

static codeword next_code(const char **list)
{
    codeword code = {0};
    for (char digit; (digit = *(*list)++) != ' '; code.length++)
        code.bits = 2 * code.bits + (digit == '1');
    return code;
}

static codeword with_sign(codeword code, bool negative)
{
    return (codeword){2 * code.bits + negative, code.length + 1};
}

static void enter(gf_vlc *table, int index_bits, codeword code, int value)
{
    const int free_bits = index_bits - code.length;
    for (unsigned i = code.bits << free_bits; i < (code.bits + 1) << free_bits; i++)
        table[i] = (gf_vlc){(int8_t)value, code.length};
}

static void enter_run_level(gf_coefficient_table *table, codeword code, int advance, int level)
{
    const bool is_short = code.length <= GF_SHORT_BITS;
    gf_run_level *entries = is_short ? table->short_codes : table->long_codes;
    const int free_bits = (is_short ? GF_SHORT_BITS : GF_LONG_BITS) - code.length;
    for (unsigned i = code.bits << free_bits; i < (code.bits + 1) << free_bits; i++)
        entries[i] = (gf_run_level){code.length, (uint8_t)advance, (uint8_t)(level < 0 ? -2 * level : 2 * level),
                                    (int8_t)level};
}

static void build_coefficient_table(gf_coefficient_table *table, const char *list)
{
    for (size_t i = 0; i < sizeof table->long_codes / sizeof(gf_run_level); i++)
        table->long_codes[i].advance = GF_NO_CODE;
    enter_run_level(table, (codeword){0, 7}, GF_LONG_CODE, 0);
    enter_run_level(table, next_code(&list), GF_END_OF_BLOCK, 0);
    enter_run_level(table, next_code(&list), GF_ESCAPE, 0);
    for (int run = 0; run < 32; run++)
        for (int level = 1; level <= levels_of_run[run]; level++) {
            const codeword code = next_code(&list);
            enter_run_level(table, with_sign(code, false), run + 1, level);
            enter_run_level(table, with_sign(code, true), run + 1, -level);
        }
    enter_run_level(table, (codeword){4, 2}, 1, 1);
    enter_run_level(table, (codeword){5, 2}, 1, -1);
}

void gf_mpeg12_build_tables(gf_mpeg12_tables *tables)
{
    memset(tables, 0, sizeof *tables);
    build_coefficient_table(&tables->coefficients[0], table_zero_codes);
    build_coefficient_table(&tables->coefficients[1], table_one_codes);

    const char *list = increment_codes;
    for (int increment = 1; *list; increment++)
        enter(tables->increment, GF_INCREMENT_BITS, next_code(&list), increment);
    for (int picture = 0; picture < 3; picture++) {
        list = types[picture].codes;
        for (int i = 0; *list; i++)
            enter(tables->type[picture], GF_TYPE_BITS, next_code(&list), types[picture].values[i]);
    }
    list = pattern_codes;
    for (int pattern = 0; *list; pattern++) {
        int reversed = 0;
        for (int block = 0; block < 6; block++)
            reversed |= (pattern >> (5 - block) & 1) << block;
        enter(tables->pattern, GF_PATTERN_BITS, next_code(&list), reversed);
    }
    list = motion_codes;
    enter(tables->motion, GF_MOTION_BITS, next_code(&list), 0);
    for (int size = 1; *list; size++) {
        const codeword code = next_code(&list);
        enter(tables->motion, GF_MOTION_BITS, with_sign(code, false), size);
        enter(tables->motion, GF_MOTION_BITS, with_sign(code, true), -size);
    }
    for (int chroma = 0; chroma < 2; chroma++) {
        list = dc_size_codes[chroma];
        for (int size = 0; *list; size++)
            enter(tables->dc_size[chroma], GF_DC_SIZE_BITS, next_code(&list), size);
    }
}
