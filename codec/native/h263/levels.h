/* Chooses and writes the levels of an H.263 block. Distortion is in squares of 1/32 of the step, as the QDCT gives. */
#ifndef GF_H263_LEVELS_H
#define GF_H263_LEVELS_H

#include <stdbool.h>

#include "common/bitwriter.h"
#include "h263/tables.h"

/* The levels that are not zero, in scan order. An intra DC is not among them. */
typedef struct {
    int count;
    uint8_t position[64];
    int8_t level[64];
} gf_h263_levels;

enum { GF_H263_TABLED_LEVELS = 12 };

typedef struct {
    gf_h263_code codes[2][64][GF_H263_TABLED_LEVELS + 2]; /* by last, run and level; one past those tabled escapes */
} gf_h263_event_codes;

void gf_h263_event_codes_init(gf_h263_event_codes *codes);

/* Finds the levels, from scan position `first` on, with the least distortion plus `lambda` times bits. Returns by how
 * much they beat an empty block. */
int64_t gf_h263_choose_levels(gf_h263_levels *levels, const int16_t steps[64], int first, int quant, int lambda,
                              const gf_h263_event_codes *codes);

void gf_h263_write_levels(gf_bitwriter *bits, const gf_h263_levels *levels, int first,
                          const gf_h263_event_codes *codes);

#endif
