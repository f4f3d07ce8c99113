/* What the fuzz targets share. A target is NAME.c, which defines the function below, and NAME.py, which makes seeds. */
#ifndef GF_TESTS_FUZZ_H
#define GF_TESTS_FUZZ_H

#include <stdbool.h>
#include <string.h>

#include "../native/check.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

typedef struct {
    const uint8_t *data;
    size_t size;
} fuzz_input;

/* 0 once the input is used up. */
static inline int take_byte(fuzz_input *input)
{
    if (!input->size)
        return 0;
    input->size--;
    return *input->data++;
}

typedef struct {
    uint8_t *data; /* allocated to size, so that ASan sees a read past the end; the caller frees it */
    size_t size;
    int frame;
} fuzz_packet;

/* A packet is a signed byte for its display number, its data, and "PKT;". Unlike a length, a mark survives mutation. */
static inline bool take_packet(fuzz_input *input, fuzz_packet *packet)
{
    if (!input->size)
        return false;
    packet->frame = (int8_t)take_byte(input);
    const uint8_t *mark = memmem(input->data, input->size, "PKT;", 4);
    packet->size = mark ? (size_t)(mark - input->data) : input->size;
    packet->data = memcpy(malloc(packet->size), input->data, packet->size);
    const size_t used = packet->size + (mark ? 4 : 0);
    input->data += used;
    input->size -= used;
    return true;
}

/* Whether an MPEG sequence header asks for so many macroblocks that the run would crawl. One side may be long. */
static inline bool has_large_sequence(fuzz_input input, int most_macroblocks)
{
    const uint8_t *end = input.data + input.size;
    for (const uint8_t *at = input.data; (at = memmem(at, (size_t)(end - at), "\0\0\1\xb3", 4)) && end - at > 6; at++) {
        const int width = at[4] << 4 | at[5] >> 4, height = (at[5] & 15) << 8 | at[6];
        /* An extension can make 4,096 of 0. */
        if ((((width - 1) & 4095) / 16 + 1) * (((height - 1) & 4095) / 16 + 1) > most_macroblocks)
            return true;
    }
    return false;
}

#endif
