/* The baseline H.263 source. Clause numbers are ITU-T H.263's. */
#include <stdlib.h>
#include <string.h>

#include "common/bitreader.h"
#include "common/source.h"
#include "h263/reconstruct.h"
#include "h263/tables.h"

enum { MCBPC_BITS = 9, CBPY_BITS = 6, LONG_BITS = 12, START_BITS = 17, INVALID = -1 };

typedef struct {
    uint8_t symbol, length;
} lookup;

typedef struct {
    gf_source source;
    _Alignas(32) int16_t block[64]; /* zero between blocks */
    gf_idct_kernels idct;
    gf_halfpel_kernels halfpel;
    gf_picture_format format;
    gf_picture_pool *pool;
    gf_picture *reference; /* the last picture, or grey */
    bool reference_is_grey;
    uint8_t *data; /* a copy, padded for gf_bits */
    size_t size, capacity;

    gf_picture *picture;
    gf_bits bits;
    int quant;
    bool multipoint;

    uint8_t positions[64]; /* gf_idct_position, by scan position */
    lookup mcbpc[2][1 << MCBPC_BITS], cbpy[1 << CBPY_BITS], mvd[1 << LONG_BITS], events[1 << LONG_BITS];
} decoder;

static void enter(lookup *table, int table_bits, gf_h263_code code, int symbol)
{
    const int spare = table_bits - code.length;
    for (int i = 0; code.length && i < 1 << spare; i++)
        table[code.bits << spare | i] = (lookup){(uint8_t)symbol, code.length};
}

static void build_tables(decoder *d)
{
    for (int i = 0; i <= GF_H263_STUFFING; i++)
        for (int type = 0; type < 2; type++)
            enter(d->mcbpc[type], MCBPC_BITS, gf_h263_mcbpc[type][i], i);
    for (int i = 0; i < 16; i++)
        enter(d->cbpy, CBPY_BITS, gf_h263_cbpy[i], i);
    for (int i = 0; i <= 32; i++)
        enter(d->mvd, LONG_BITS, gf_h263_mvd[i], i);
    for (int i = 0; i < GF_H263_EVENTS; i++)
        enter(d->events, LONG_BITS, gf_h263_events[i].code, i);
    for (int i = 0; i < 64; i++)
        d->positions[i] = (uint8_t)gf_idct_position(gf_h263_zigzag[i]);
}

/* A symbol or INVALID. At least 32 more bits are available after it. */
GF_INLINE int read_symbol(gf_bits *bits, const lookup *table, unsigned table_bits)
{
    gf_bits_refill(bits);
    const lookup found = table[gf_bits_peek(bits, table_bits)];
    gf_bits_skip(bits, found.length);
    return found.length ? found.symbol : INVALID;
}

/* Reads TCOEF (5.4.2) into d->block from scan position `i` on. */
static bool read_coefficients(decoder *d, gf_source_mb *mb, int i)
{
    gf_bits bits = d->bits;
    int magnitude = mb->magnitude;
    for (bool last = false; !last; i++) {
        const int symbol = read_symbol(&bits, d->events, LONG_BITS);
        if (symbol == INVALID)
            return false;
        const gf_h263_event *event = &gf_h263_events[symbol];
        int level;
        if (event->level) {
            last = event->last;
            i += event->run;
            level = gf_bits_take(&bits, 1) ? -event->level : event->level;
        } else {
            last = gf_bits_take(&bits, 1);
            i += (int)gf_bits_take(&bits, 6);
            level = gf_sign_extend(gf_bits_take(&bits, 8), 8);
        }
        if (i > 63 || !level || level < -GF_H263_MAX_LEVEL)
            return false;
        const int size = gf_min(gf_h263_dequantise(abs(level), d->quant), 2047 + (level < 0));
        d->block[d->positions[i]] = (int16_t)(level < 0 ? -size : size);
        magnitude += size;
        mb->nonzero++;
    }
    mb->magnitude = (uint16_t)gf_min(magnitude, UINT16_MAX);
    d->bits = bits;
    return true;
}

/* `pattern` has the first block in bit 5. */
static bool decode_blocks(decoder *d, int x, int y, int pattern, bool intra)
{
    gf_picture *picture = d->picture;
    const int index = y * picture->mb_width + x;
    for (int block = 0; block < 6; block++) {
        const bool has_events = pattern >> (5 - block) & 1;
        if (!intra && !has_events)
            continue;
        if (intra) {
            const int dc = (int)gf_bits_read(&d->bits, 8);
            d->block[0] = (int16_t)(8 * (dc == 255 ? 128 : dc));
        }
        if ((intra && !d->block[0]) || (has_events && !read_coefficients(d, picture->mbs + index, intra))) {
            memset(d->block, 0, sizeof d->block);
            return false;
        }
        picture->mbs[index].coded |= (uint8_t)(1 << block);
        for (int i = 0; i < 64 && picture->coefficients; i++)
            picture->coefficients[index * GF_MB_BLOCKS + block][i] = d->block[gf_idct_position(i)];
        gf_h263_add_block(&d->idct, picture, x, y, block, d->block);
    }
    return true;
}

static bool read_component(decoder *d, int *component)
{
    const int size = read_symbol(&d->bits, d->mvd, LONG_BITS);
    *component = gf_h263_wrap(*component + (gf_bits_take(&d->bits, size > 0) ? -size : size));
    return size != INVALID;
}

/* 5.3. */
static bool decode_macroblock(decoder *d, int x, int y, bool use_above)
{
    static const int8_t dquant[4] = {-1, -2, 1, 2};
    gf_picture *picture = d->picture;
    gf_source_mb *mb = picture->mbs + y * picture->mb_width + x;
    const bool predicted = picture->type == GF_PICTURE_P;
    const uint8_t forward = GF_MB_FORWARD | (d->reference_is_grey ? GF_MB_CONCEALED : 0);
    int type;
    do {
        if (predicted && gf_bits_read(&d->bits, 1)) {
            *mb = (gf_source_mb){.flags = forward | GF_MB_SKIPPED, .quantiser_scale = (uint8_t)(2 * d->quant)};
            gf_h263_predict(&d->halfpel, picture, d->reference, x, y, (gf_h263_vector){0, 0});
            return true;
        }
        type = read_symbol(&d->bits, d->mcbpc[predicted], MCBPC_BITS);
    } while (type == GF_H263_STUFFING);
    const int cbpy = read_symbol(&d->bits, d->cbpy, CBPY_BITS);
    if (type == INVALID || cbpy == INVALID)
        return false;
    if (type & GF_H263_DQUANT)
        d->quant = gf_clamp(d->quant + dquant[gf_bits_take(&d->bits, 2)], 1, 31);
    const bool intra = type & GF_H263_INTRA;
    *mb = (gf_source_mb){.flags = intra ? GF_MB_INTRA : forward, .quantiser_scale = (uint8_t)(2 * d->quant)};
    if (intra) {
        gf_h263_clear(picture, x, y);
    } else {
        gf_h263_vector vector = gf_h263_predict_vector(picture, x, y, use_above);
        if (!read_component(d, &vector.x) || !read_component(d, &vector.y))
            return false;
        mb->mv[0] = (gf_mv){{(int16_t)(2 * vector.x), (int16_t)(2 * vector.y)}};
        gf_h263_predict(&d->halfpel, picture, d->reference, x, y, vector);
    }
    return decode_blocks(d, x, y, (intra ? cbpy : 15 - cbpy) << 2 | (type & 3), intra);
}

/* Reads the first GOB header (5.2) from `position` on whose number is in (after, count), and returns that number;
 * `count` if there is none. */
static int find_gob(decoder *d, size_t position, int after, int count)
{
    for (; position < 8 * d->size; position++) {
        gf_bits bits = gf_bits_at(d->data, position);
        if (gf_bits_take(&bits, START_BITS) != 1)
            continue;
        const int number = (int)gf_bits_take(&bits, 5);
        gf_bits_skip(&bits, d->multipoint ? 4 : 2); /* GSBI and GFID */
        const int quant = (int)gf_bits_take(&bits, 5);
        if (number > after && number < count && quant) {
            d->bits = bits;
            d->quant = quant;
            return number;
        }
    }
    return count;
}

/* Macroblocks [first, end) take the reference, moving as the macroblock above does. */
static void conceal(decoder *d, int first, int end)
{
    gf_picture *picture = d->picture;
    const int width = picture->mb_width;
    for (int i = first; i < end; i++) {
        const gf_mv mv = i < width ? (gf_mv){.packed = 0} : picture->mbs[i - width].mv[0];
        const uint8_t flags = GF_MB_CONCEALED | (picture->type == GF_PICTURE_I ? GF_MB_INTRA : GF_MB_FORWARD);
        picture->mbs[i] = (gf_source_mb){.mv[0] = mv, .flags = flags, .quantiser_scale = (uint8_t)(2 * d->quant)};
        gf_h263_predict(&d->halfpel, picture, d->reference, i % width, i / width, (gf_h263_vector){mv.x / 2, mv.y / 2});
    }
}

static void decode_picture(decoder *d)
{
    gf_picture *picture = d->picture;
    const int width = picture->mb_width, count = width * picture->mb_height;
    const int gob_size = width * gf_max(picture->mb_height / 18, 1), gobs = count / gob_size;
    for (int gob = 0; gob < gobs;) {
        /* From one header to the next, or to damage. */
        const int first = gob * gob_size;
        size_t position = d->bits.position;
        int end = first;
        /* A start code is no valid macroblock. After damage, the reader may have run past the next one. */
        while (end < count && decode_macroblock(d, end % width, end / width, end - first >= width))
            if (++end % gob_size == 0 && gf_bits_at(d->data, d->bits.position).window >> 48 == 0)
                position = d->bits.position;
        gob = end == count ? gobs : find_gob(d, position, gob, gobs);
        conceal(d, end, gob * gob_size);
    }
    for (int i = 0; i < count; i++)
        picture->concealed += !!(picture->mbs[i].flags & GF_MB_CONCEALED);
}

static bool follow_format(decoder *d, const uint16_t size[2])
{
    if (d->reference && d->format.width == size[0])
        return true;
    gf_picture_release(d->reference);
    gf_picture_pool_close(d->pool);
    d->format.width = size[0];
    d->format.height = size[1];
    d->pool = gf_picture_pool_open(d->format);
    gf_picture *grey = d->reference = d->pool ? gf_picture_get(d->pool) : NULL;
    if (grey) {
        memset(grey->luma, 128, (size_t)(grey->stride * grey->height));
        memset(grey->chroma, 128, (size_t)(grey->stride * grey->height / 2));
    }
    d->reference_is_grey = true;
    return grey;
}

static bool take_data(decoder *d, const uint8_t *data, size_t size)
{
    if (size + GF_BITS_PADDING > d->capacity) {
        uint8_t *larger = realloc(d->data, size + GF_BITS_PADDING);
        if (!larger)
            return false;
        d->data = larger;
        d->capacity = size + GF_BITS_PADDING;
    }
    memcpy(d->data, data, size);
    memset(d->data + size, 0, GF_BITS_PADDING);
    d->size = size;
    return true;
}

static gf_status decode(gf_source *source, const uint8_t *data, size_t size, int64_t frame, gf_picture **result)
{
    enum { HEADER_BYTES = 7, EXTENDED_TYPE = 7 };
    decoder *d = (decoder *)source;
    *result = NULL;
    while (size >= HEADER_BYTES && (data[0] || data[1] || data[2] >> 2 != GF_H263_PICTURE_START))
        data++, size--;
    if (size < HEADER_BYTES)
        return GF_OK;
    if (!take_data(d, data, size))
        return GF_NO_MEMORY;

    /* 5.1, after PSC and TR. */
    gf_bits *bits = &d->bits;
    *bits = gf_bits_at(d->data, 30);
    const bool marked = gf_bits_take(bits, 5) >> 3 == 2;
    const unsigned format = gf_bits_take(bits, 3), predicted = gf_bits_take(bits, 1), annexes = gf_bits_take(bits, 4);
    if (marked && (format == EXTENDED_TYPE || annexes))
        return GF_UNSUPPORTED;
    d->quant = (int)gf_bits_take(bits, 5);
    d->multipoint = gf_bits_take(bits, 1);
    gf_bits_skip(bits, d->multipoint ? 2 : 0);
    while (gf_bits_read(bits, 1)) /* PEI and PSUPP */
        gf_bits_skip(bits, 8);
    if (!marked || !format || format >= GF_H263_FORMATS || !d->quant ||
        (predicted && d->reference && !d->reference_is_grey && d->format.width != gf_h263_sizes[format][0]))
        return GF_DAMAGED;

    if (!follow_format(d, gf_h263_sizes[format]) || !(d->picture = gf_picture_get(d->pool)))
        return GF_NO_MEMORY;
    gf_picture *picture = d->picture;
    picture->type = predicted ? GF_PICTURE_P : GF_PICTURE_I;
    picture->frame = frame;
    picture->ref_frame[0] = picture->ref_frame[1] = d->reference_is_grey ? frame - 1 : d->reference->frame;
    picture->progressive = true;
    decode_picture(d);
    gf_picture_release(d->reference);
    d->reference = gf_picture_retain(picture);
    d->reference_is_grey = false;
    *result = picture;
    return GF_OK;
}

/* A picture header hands nothing on. */
static void skim(gf_source *source, const uint8_t *data, size_t size) { (void)source, (void)data, (void)size; }

static void close_decoder(gf_source *source)
{
    decoder *d = (decoder *)source;
    gf_picture_release(d->reference);
    gf_picture_pool_close(d->pool);
    free(d->data);
    free(d);
}

gf_source *gf_h263_open(unsigned cpu_flags, unsigned wants)
{
    decoder *d = aligned_alloc(_Alignof(decoder), sizeof *d);
    if (!d)
        return NULL;
    memset(d, 0, sizeof *d);
    d->source = (gf_source){decode, close_decoder, skim};
    d->format.coefficients = wants & GF_WANT_COEFFICIENTS;
    gf_idct_init(&d->idct, cpu_flags);
    gf_halfpel_init(&d->halfpel, cpu_flags);
    build_tables(d);
    return &d->source;
}
