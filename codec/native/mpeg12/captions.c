#include "common/bitreader.h"
#include "mpeg12/stream.h"

enum { VALID = 0xFC }; /* cc_valid, with cc_type 0: a pair of CEA-608 bytes from the first field */

static void append(gf_mpeg12_captions *captions, const uint8_t triplet[3])
{
    if (captions->size + 3 > GF_MAX_CAPTION_BYTES)
        return;
    memcpy(captions->bytes + captions->size, triplet, 3);
    captions->size += 3;
}

/* A/53 part 4, cc_data(). It replaces SCTE 20 data, which streams carry as a second copy for older receivers. */
static void read_a53(gf_mpeg12_captions *captions, const uint8_t *data, size_t size)
{
    const size_t count = data[0] & 31;
    const bool process_cc_data = data[0] & 64;
    if (!process_cc_data || 2 + 3 * count > size)
        return;
    if (!captions->a53)
        *captions = (gf_mpeg12_captions){.a53 = true};
    for (size_t i = 0; i < count; i++)
        append(captions, data + 2 + 3 * i);
}

static uint8_t read_reversed_byte(gf_bits *bits)
{
    unsigned byte = 0;
    for (int i = 0; i < 8; i++)
        byte |= gf_bits_read(bits, 1) << i;
    return (uint8_t)byte;
}

static void read_scte20(gf_mpeg12_captions *captions, const uint8_t *data, size_t size, bool top_field_first)
{
    enum { ENTRY_BITS = 26 };
    gf_bits bits = gf_bits_at(data, 0);
    for (unsigned count = gf_bits_read(&bits, 5); count && bits.position + ENTRY_BITS <= 8 * size; count--) {
        const unsigned field_number = gf_bits_read(&bits, 4) & 3; /* in display order, after cc_priority */
        gf_bits_read(&bits, 5);                                   /* line_offset */
        uint8_t triplet[3] = {VALID | ((field_number == 2) == top_field_first)};
        triplet[1] = read_reversed_byte(&bits);
        triplet[2] = read_reversed_byte(&bits);
        gf_bits_read(&bits, 1);
        if (field_number)
            append(captions, triplet);
    }
}

/* A DVD holds a whole GOP's captions in its header, for each field in turn, after a count that is often wrong. */
static void read_dvd(gf_mpeg12_captions *captions, const uint8_t *data, size_t size)
{
    const bool crowded = size > GF_MAX_CAPTION_BYTES + 3;
    bool second_field = !(data[0] & 128);
    for (size_t at = 1; at + 3 <= size && data[at] >= 0xFE; at += 3, second_field = !second_field)
        if (!crowded || (data[at + 1] | data[at + 2]) & 0x7F) /* filler gives way */
            append(captions, (uint8_t[]){VALID | second_field, data[at + 1], data[at + 2]});
}

void gf_mpeg12_read_captions(gf_mpeg12_captions *captions, const uint8_t *data, size_t size, bool top_field_first)
{
    if (size > 5 && !memcmp(data, "GA94\3", 5))
        read_a53(captions, data + 5, size - 5);
    else if (size > 2 && data[0] == 3 && (data[1] & 0x7F) == 1 && !captions->a53)
        read_scte20(captions, data + 2, size - 2, top_field_first);
    else if (size > 4 && !memcmp(data, "CC\1\xf8", 4) && !captions->a53)
        read_dvd(captions, data + 4, size - 4);
}
