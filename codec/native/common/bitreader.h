/* Reads bits, most significant first, through a 64-bit window and with no branch.
 *
 * Nothing here checks for the end. The data must be followed by GF_BITS_PADDING zero bytes, and the parser must stop
 * within half of them, as it does by itself where a run of zeros is no valid code. */
#ifndef GF_COMMON_BITREADER_H
#define GF_COMMON_BITREADER_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "common/api.h"

enum { GF_BITS_PADDING = 512, GF_BITS_PER_REFILL = 57 };

typedef struct {
    const uint8_t *data;
    size_t position; /* in bits */
    uint64_t window; /* the next bits, from the top */
} gf_bits;

/* Makes the next GF_BITS_PER_REFILL bits available. */
GF_INLINE void gf_bits_refill(gf_bits *bits)
{
    uint64_t word;
    memcpy(&word, bits->data + (bits->position >> 3), sizeof word);
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    bits->window = word << (bits->position & 7);
}

GF_INLINE gf_bits gf_bits_at(const uint8_t *data, size_t position)
{
    gf_bits bits = {.data = data, .position = position};
    gf_bits_refill(&bits);
    return bits;
}

/* 1 to 32 bits. */
GF_INLINE uint32_t gf_bits_peek(const gf_bits *bits, unsigned count)
{
    return (uint32_t)(bits->window >> (64 - count));
}

GF_INLINE void gf_bits_skip(gf_bits *bits, unsigned count)
{
    bits->window <<= count;
    bits->position += count;
}

/* 0 to 32 bits that are available. */
GF_INLINE uint32_t gf_bits_take(gf_bits *bits, unsigned count)
{
    const uint32_t value = (uint32_t)(bits->window >> 1 >> (63 - count));
    gf_bits_skip(bits, count);
    return value;
}

/* 0 to 32 bits, with a refill: for headers. */
GF_INLINE uint32_t gf_bits_read(gf_bits *bits, unsigned count)
{
    gf_bits_refill(bits);
    return gf_bits_take(bits, count);
}

/* The low `count` bits (1 to 32) as a two's complement number. */
GF_INLINE int gf_sign_extend(uint32_t value, unsigned count)
{
    return (int32_t)(value << (32 - count)) >> (32 - count);
}

#endif
