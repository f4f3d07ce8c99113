/* The arithmetic coder (9.3.4), and what a decision would cost. */
#ifndef GF_H264_CABAC_H
#define GF_H264_CABAC_H

#include <stdbool.h>

#include "common/api.h"
#include "h264/tables.h"

/* ctxIdxOffset, plus ctxIdxBlockCatOffset for residual blocks (Tables 9-34 and 9-40). */
enum {
    GF_CTX_MB_TYPE_I = 3,
    GF_CTX_SKIP_P = 11,
    GF_CTX_MB_TYPE_P = 14,
    GF_CTX_SUB_TYPE_P = 21,
    GF_CTX_SKIP_B = 24,
    GF_CTX_MB_TYPE_B = 27,
    GF_CTX_SUB_TYPE_B = 36,
    GF_CTX_MVD_X = 40,
    GF_CTX_MVD_Y = 47,
    GF_CTX_QP_DELTA = 60,
    GF_CTX_CHROMA_MODE = 64,
    GF_CTX_PREVIOUS_INTRA_MODE = 68,
    GF_CTX_REMAINING_INTRA_MODE = 69,
    GF_CTX_CBP_LUMA = 73,
    GF_CTX_CBP_CHROMA = 77,
    GF_CTX_CODED_DC = 97,
    GF_CTX_CODED_AC = 101,
    GF_CTX_SIGNIFICANT_DC = 149,
    GF_CTX_SIGNIFICANT_AC = 152,
    GF_CTX_LAST_DC = 210,
    GF_CTX_LAST_AC = 213,
    GF_CTX_LEVEL_DC = 257,
    GF_CTX_LEVEL_AC = 266,
    GF_CTX_TRANSFORM_8X8 = 399,
    GF_CTX_SIGNIFICANT_LUMA = 402,
    GF_CTX_LAST_LUMA = 417,
    GF_CTX_LEVEL_LUMA = 426,
};

/* 2 * pStateIdx + valMPS. Wider than a byte, so that a store to one cannot alias the coder. */
typedef uint16_t gf_context;

typedef struct {
    uint64_t low;
    uint32_t range;
    int pending;   /* bits of `low` above the 9 that `range` spans; a carry may sit above them */
    uint32_t bins; /* coded so far */
    uint8_t *next;
} gf_cabac;

/* Indexed by context. `ranges` packs the four values of rangeTabLPS. */
typedef struct {
    uint32_t ranges[128];
    uint8_t next[128][2]; /* after coding 0 or 1 */
    uint16_t cost[128];   /* of coding 0, in 1/256 bit; a 1 costs cost[context ^ 1] */
} gf_cabac_tables;
extern gf_cabac_tables gf_cabac_table;

void gf_cabac_init_contexts(gf_context contexts[GF_H264_CONTEXTS], bool intra_slice, int qp);

GF_INLINE gf_cabac gf_cabac_start(uint8_t *out) { return (gf_cabac){.range = 510, .next = out}; }

/* Writes the oldest 32 pending bits. A carry never runs past the first byte that this coder wrote. */
GF_INLINE void gf_cabac_drain(gf_cabac *coder)
{
    if (GF_LIKELY(coder->pending < 32))
        return;
    coder->pending -= 32;
    const uint64_t word = coder->low >> (coder->pending + 9);
    coder->low &= ((uint64_t)1 << (coder->pending + 9)) - 1;
    if (GF_UNLIKELY(word >> 32))
        for (uint8_t *p = coder->next - 1; !++*p; p--) {
        }
    for (int i = 0; i < 4; i++)
        coder->next[i] = (uint8_t)(word >> (24 - 8 * i));
    coder->next += 4;
}

/* Codes without draining. At most 22 bits may be coded between drains; a decision takes up to 6. */
GF_INLINE void gf_cabac_queue(gf_cabac *coder, gf_context *context, unsigned bin)
{
    const unsigned state = *context;
    const uint32_t lps = gf_cabac_table.ranges[state] >> (coder->range >> 3 & 24) & 255;
    const uint32_t mps = coder->range - lps, is_lps = -((state ^ bin) & 1);
    const uint32_t range = mps ^ ((mps ^ lps) & is_lps);
    const int shift = __builtin_clz(range) - 23;
    *context = gf_cabac_table.next[state][bin];
    coder->low = (coder->low + (mps & is_lps)) << shift;
    coder->range = range << shift;
    coder->pending += shift;
    coder->bins++;
}

GF_INLINE void gf_cabac_put(gf_cabac *coder, gf_context *context, unsigned bin)
{
    gf_cabac_queue(coder, context, bin);
    gf_cabac_drain(coder);
}

/* Up to 16 bypass bins, the first in the highest place. */
GF_INLINE void gf_cabac_bypass(gf_cabac *coder, unsigned bins, int count)
{
    coder->low = (coder->low << count) + (uint64_t)bins * coder->range;
    coder->pending += count;
    coder->bins += (uint32_t)count;
    gf_cabac_drain(coder);
}

/* The suffix of a UEGk binarisation (9.3.2.3). */
GF_INLINE void gf_cabac_golomb(gf_cabac *coder, unsigned value, int k)
{
    value += 1u << k;
    const int length = 31 - __builtin_clz(value), ones = length - k;
    gf_cabac_bypass(coder, (2u << ones) - 2, ones + 1);
    gf_cabac_bypass(coder, value - (1u << length), length);
}

/* end_of_slice_flag 0. */
GF_INLINE void gf_cabac_continue(gf_cabac *coder)
{
    coder->range -= 2;
    const int shift = coder->range < 256;
    coder->range <<= shift;
    coder->low <<= shift;
    coder->pending += shift;
    coder->bins++;
    gf_cabac_drain(coder);
}

/* end_of_slice_flag 1 and the trailing bits, or the same bits before I_PCM samples.
 * Returns the end of the data; up to 4 more bytes are overwritten. */
uint8_t *gf_cabac_finish(gf_cabac coder);

/* A place to go back to. */
typedef struct {
    gf_cabac coder;
    uint8_t last_byte;
} gf_cabac_mark;

GF_INLINE gf_cabac_mark gf_cabac_mark_of(gf_cabac coder) { return (gf_cabac_mark){coder, coder.next[-1]}; }

GF_INLINE int gf_cabac_bits_since(const gf_cabac *coder, const gf_cabac_mark *mark)
{
    return 8 * (int)(coder->next - mark->coder.next) + coder->pending - mark->coder.pending;
}

/* Also takes back a carry that has since run into the bytes before the mark. There can be only one. */
GF_INLINE gf_cabac gf_cabac_rewind(const gf_cabac_mark *mark)
{
    uint8_t *p = mark->coder.next - 1;
    if (*p != mark->last_byte)
        while (!(*p)--)
            p--;
    return mark->coder;
}

GF_INLINE int gf_cabac_cost(gf_context context, unsigned bin) { return gf_cabac_table.cost[context ^ bin]; }

#endif
