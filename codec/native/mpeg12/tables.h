/* The code tables of ITU-T H.262 annex B, as look-ups by the next bits, and its other constants. */
#ifndef GF_MPEG12_TABLES_H
#define GF_MPEG12_TABLES_H

#include <stdbool.h>
#include <stdint.h>

/* A length of 0 marks bits that start no code. */
typedef struct {
    int8_t value;
    uint8_t length;
} gf_vlc;

typedef struct {
    uint8_t length;  /* with the sign */
    uint8_t advance; /* run + 1, or one of the marks below, which lead past the block's last coefficient */
    uint8_t doubled; /* 2 * |level| */
    int8_t level;
} gf_run_level;

enum { GF_END_OF_BLOCK = 65, GF_ESCAPE, GF_LONG_CODE, GF_NO_CODE };

enum {
    GF_INCREMENT_BITS = 11,
    GF_TYPE_BITS = 6,
    GF_PATTERN_BITS = 9,
    GF_MOTION_BITS = 11,
    GF_DC_SIZE_BITS = 10,
    GF_SHORT_BITS = 11,
    GF_LONG_BITS = 17, /* of which the first 7 are zero */
};

enum { GF_INCREMENT_ESCAPE = 34, GF_INCREMENT_STUFFING };

/* macroblock_type. The first three equal the GF_MB_* flags. */
enum { GF_TYPE_FORWARD = 1, GF_TYPE_BACKWARD = 2, GF_TYPE_INTRA = 4, GF_TYPE_PATTERN = 8, GF_TYPE_QUANT = 16 };

typedef struct {
    /* The last third serves the first coefficient of a non-intra block, where that starts with a 1. */
    gf_run_level short_codes[3 << (GF_SHORT_BITS - 1)];
    gf_run_level long_codes[1 << (GF_LONG_BITS - 7)];
} gf_coefficient_table;

typedef struct {
    gf_coefficient_table coefficients[2]; /* B-14 and B-15 */
    gf_vlc increment[1 << GF_INCREMENT_BITS];
    gf_vlc type[3][1 << GF_TYPE_BITS];    /* by gf_picture_type */
    gf_vlc pattern[1 << GF_PATTERN_BITS]; /* bit i is block i */
    gf_vlc motion[1 << GF_MOTION_BITS];
    gf_vlc dc_size[2][1 << GF_DC_SIZE_BITS]; /* luma, chroma */
} gf_mpeg12_tables;

void gf_mpeg12_build_tables(gf_mpeg12_tables *tables);

extern const uint8_t gf_mpeg12_scans[2][64]; /* by alternate_scan: 8 * v + u of each coefficient in turn */
extern const uint8_t gf_mpeg12_default_intra_matrix[64];
extern const uint8_t gf_mpeg12_quantiser_scales[2][32]; /* by q_scale_type and quantiser_scale_code */

#endif
