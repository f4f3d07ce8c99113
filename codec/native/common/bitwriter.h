/* Writes bits, the highest first, into a buffer that the caller knows to be large enough. */
#ifndef GF_COMMON_BITWRITER_H
#define GF_COMMON_BITWRITER_H

#include <stdint.h>

#include "common/api.h"

typedef struct {
    uint8_t *next;
    uint64_t bits;
    int count; /* below 8 between calls */
} gf_bitwriter;

/* `value` fits in `count` bits, at most 32. */
static inline void gf_put_bits(gf_bitwriter *writer, int count, uint32_t value)
{
    writer->bits = writer->bits << count | value;
    for (writer->count += count; writer->count >= 8; writer->count -= 8)
        *writer->next++ = (uint8_t)(writer->bits >> (writer->count - 8));
}

/* Fills the last byte with `bit`. */
static inline void gf_align_bits(gf_bitwriter *writer, int bit)
{
    const int count = -writer->count & 7;
    gf_put_bits(writer, count, bit ? (1u << count) - 1 : 0);
}

#endif
