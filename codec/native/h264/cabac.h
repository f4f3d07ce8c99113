/* The arithmetic coder (9.3.4), and what a decision would cost. */
#ifndef GF_H264_CABAC_H
#define GF_H264_CABAC_H

#include <stdbool.h>
#include <stddef.h>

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
    GF_CTX_MVD_X = 40,
    GF_CTX_MVD_Y = 47,
    GF_CTX_QP_DELTA = 60,
    GF_CTX_CHROMA_MODE = 64,
    GF_CTX_PREVIOUS_INTRA_MODE = 68,
    GF_CTX_REMAINING_INTRA_MODE = 69,
    GF_CTX_CBP_LUMA = 73,
    GF_CTX_CBP_CHROMA = 77,
    GF_CTX_CODED_FLAT = 85,
    GF_CTX_CODED_DC = 97,
    GF_CTX_CODED_AC = 101,
    GF_CTX_SIGNIFICANT_FLAT = 105,
    GF_CTX_SIGNIFICANT_DC = 149,
    GF_CTX_SIGNIFICANT_AC = 152,
    GF_CTX_LAST_FLAT = 166,
    GF_CTX_LAST_DC = 210,
    GF_CTX_LAST_AC = 213,
    GF_CTX_LEVEL_FLAT = 227,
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
    /* The low byte counts the pending bits: those of `low` above the 9 that `range` spans, with room for a carry above
     * them. The rest counts the bins, so that one addition keeps both. */
    uint64_t counts;
    uint8_t *next;
} gf_cabac;

enum { GF_CABAC_BIN = 256 };

typedef struct {
    uint8_t lps[4];  /* rangeTabLPS */
    uint8_t next[2]; /* after coding 0 or 1 */
    uint16_t cost;   /* of coding 0, in 1/256 bit; a 1 costs what a 0 does in context ^ 1 */
} gf_cabac_state;

/* Indexed by context. */
extern __attribute__((visibility("hidden"))) gf_cabac_state gf_cabac_states[128];

GF_INLINE int gf_cabac_pending(const gf_cabac *coder) { return (int)(coder->counts % GF_CABAC_BIN); }
GF_INLINE uint64_t gf_cabac_bins(const gf_cabac *coder) { return coder->counts / GF_CABAC_BIN; }

void gf_cabac_init_contexts(gf_context contexts[GF_H264_CONTEXTS], bool intra_slice, int qp);

GF_INLINE gf_cabac gf_cabac_start(uint8_t *out) { return (gf_cabac){.range = 510, .next = out}; }

/* Writes the oldest 32 pending bits. A carry never runs past the first byte that this coder wrote. */
GF_INLINE void gf_cabac_drain(gf_cabac *coder)
{
    if (GF_LIKELY(!(coder->counts & 32))) /* fewer than 64 are ever pending */
        return;
    coder->counts -= 32;
    const int kept = gf_cabac_pending(coder) + 9;
    const uint64_t word = coder->low >> kept;
    coder->low &= ((uint64_t)1 << kept) - 1;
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
    const size_t number = *context;
    const gf_cabac_state *state = &gf_cabac_states[number];
    const uint32_t lps = state->lps[(size_t)(coder->range >> 6) - 4], mps = coder->range - lps;
    const uint32_t is_lps = -(((uint32_t)number ^ bin) & 1);
    const uint32_t range = is_lps ? lps : mps;
    const uint64_t shift = (uint64_t)__builtin_clz(range) - 23;
    *context = state->next[bin];
    coder->low = (coder->low + (mps & is_lps)) << shift;
    coder->range = range << shift;
    coder->counts += shift + GF_CABAC_BIN;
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
    coder->counts += (uint64_t)count * (GF_CABAC_BIN + 1);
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

/* end_of_slice_flag 0, or the bin of mb_type that rules out I_PCM. */
GF_INLINE void gf_cabac_continue(gf_cabac *coder)
{
    coder->range -= 2;
    const int shift = coder->range < 256;
    coder->range <<= shift;
    coder->low <<= shift;
    coder->counts += (uint64_t)shift + GF_CABAC_BIN;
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
    return 8 * (int)(coder->next - mark->coder.next) + gf_cabac_pending(coder) - gf_cabac_pending(&mark->coder);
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

GF_INLINE int gf_cabac_cost(gf_context context, unsigned bin) { return gf_cabac_states[context ^ bin].cost; }

#endif
