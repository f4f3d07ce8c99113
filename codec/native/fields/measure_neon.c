#include "dsp/vector_neon.h"
#include "fields/measure.h"

/* The members of a gf_comb_block, not yet summed across their lanes. */
typedef struct {
    uint16x8_t combing[GF_WEAVES], detail, zigzag[GF_WEAVES], change[2];
} block_sums;

GF_INLINE uint16x8_t add_zigzag(uint16x8_t sums, const uint8x16_t even[8], const uint8x16_t odd[8])
{
    /* Each step is from an even row to an odd one, so a zigzag is three with one sign. */
    uint8x16_t rises[6], falls[6];
    for (int y = 0; y < 6; y++) {
        rises[y] = vqsubq_u8(odd[y | 1], even[(y + 1) & ~1]);
        falls[y] = vqsubq_u8(even[(y + 1) & ~1], odd[y | 1]);
    }
    for (int y = 0; y < 4; y++) {
        const uint8x16_t least = vminq_u8(vminq_u8(rises[y], rises[y + 1]), rises[y + 2]) |
                                 vminq_u8(vminq_u8(falls[y], falls[y + 1]), falls[y + 2]);
        sums = vpadalq_u8(sums, vqsubq_u8(least, vdupq_n_u8(GF_ZIGZAG_FLOOR)));
    }
    return sums;
}

/* Adds 16 columns, which are half a block. */
GF_INLINE void add_half(block_sums *s, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride)
{
    uint8x16_t own[8], later[8];
    for (int y = 0; y < 8; y++) {
        own[y] = vld1q_u8(frame + y * stride);
        later[y] = vld1q_u8(next + y * stride);
    }
#pragma GCC unroll 4
    for (int y = 2; y < 6; y++) {
        const int field = y & 1;
        const uint8x16_t beside = vrhaddq_u8(own[y - 1], own[y + 1]);
        s->combing[GF_OWN] = gf_add_distances(s->combing[GF_OWN], beside, own[y]);
        s->combing[field] = gf_add_distances(s->combing[field], beside, later[y]);
        s->combing[!field] = gf_add_distances(s->combing[!field], vrhaddq_u8(later[y - 1], later[y + 1]), own[y]);
        s->detail = gf_add_distances(s->detail, vrhaddq_u8(own[y - 2], own[y + 2]), own[y]);
        s->change[field] = gf_add_distances(s->change[field], later[y], own[y]);
    }
    s->zigzag[GF_NEXT_TOP] = add_zigzag(s->zigzag[GF_NEXT_TOP], later, own);
    s->zigzag[GF_NEXT_BOTTOM] = add_zigzag(s->zigzag[GF_NEXT_BOTTOM], own, later);
    s->zigzag[GF_OWN] = add_zigzag(s->zigzag[GF_OWN], own, own);
}

void gf_comb_blocks_neon(gf_comb_block *blocks, const uint8_t *frame, const uint8_t *next, ptrdiff_t stride, int count)
{
    for (int i = 0; i < count; i++, frame += 32, next += 32) {
        block_sums s = {0};
        add_half(&s, frame, next, stride);
        add_half(&s, frame + 16, next + 16, stride);
        blocks[i] = (gf_comb_block){
            .combing = {vaddvq_u16(s.combing[0]), vaddvq_u16(s.combing[1]), vaddvq_u16(s.combing[2])},
            .detail = vaddvq_u16(s.detail),
            .zigzag = {vaddvq_u16(s.zigzag[0]), vaddvq_u16(s.zigzag[1]), vaddvq_u16(s.zigzag[2])},
            .change = {vaddvq_u16(s.change[0]), vaddvq_u16(s.change[1])},
        };
    }
}
