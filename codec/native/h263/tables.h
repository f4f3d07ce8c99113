/* The codes of baseline ITU-T H.263, for reading and for writing. */
#ifndef GF_H263_TABLES_H
#define GF_H263_TABLES_H

#include <stdint.h>

enum {
    GF_H263_PICTURE_START = 0x20, /* in 22 bits */
    GF_H263_FORMATS = 6,
    GF_H263_MAX_LEVEL = 127,
    /* An MCBPC symbol is CBPC plus these. */
    GF_H263_DQUANT = 4,
    GF_H263_INTRA = 8,
    GF_H263_STUFFING = 16,
    GF_H263_EVENTS = 103, /* the last is the escape */
};

typedef struct {
    uint8_t bits, length; /* a length of 0: there is no such code */
} gf_h263_code;

typedef struct {
    uint8_t last, run, level;
    gf_h263_code code; /* before the sign */
} gf_h263_event;

extern const uint16_t gf_h263_sizes[GF_H263_FORMATS][2];          /* by source format, from 1 */
extern const gf_h263_code gf_h263_mcbpc[2][GF_H263_STUFFING + 1]; /* in I and in P pictures */
extern const gf_h263_code gf_h263_cbpy[16];                       /* of an intra macroblock; inverted for others */
extern const gf_h263_code gf_h263_mvd[33];                        /* by size, before the sign */
extern const gf_h263_event gf_h263_events[GF_H263_EVENTS];
extern const uint8_t gf_h263_zigzag[64];

#endif
