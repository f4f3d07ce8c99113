#include "transport/split.h"

#include <string.h>
#if GF_X86
#include <emmintrin.h>
#endif

#include "mpeg12/tables.h"

enum { PICTURE = 0, LAST_SLICE = 0xAF, USER_DATA = 0xB2, SEQUENCE = 0xB3, EXTENSION = 0xB5, END = 0xB7, GROUP = 0xB8 };
enum { CODING_EXTENSION = 8, FRAME_PICTURE = 3, TALL = 2800, SLICE_OUTLINE = 5 };
enum { UNBOUNDED = -1, NULL_PID = 0x1FFF };

typedef enum { IRREGULAR, UNFINISHED, WHOLE } verdict;

/* The frame that is being gathered, at video[frame.start] to video[frame.end]. */
typedef struct {
    gf_ts_frame frame;
    size_t first_pes;             /* how many of its bytes the first PES packet gave; 0 while that lasts */
    size_t read;                  /* how many have been examined */
    size_t kept;                  /* and how many of those stay in an outline */
    int pictures, fields, slices; /* the last: of the latest picture */
    bool extended, q_scale_type, ended;
    int64_t quantiser_sum, quantisers;
} gathering;

static bool is_prefix(const uint8_t *at) { return !at[0] && !at[1] && at[2] == 1; }

/* Where the first whole start code from `at` on begins, or `size`. */
static size_t find_code(const uint8_t *data, size_t size, size_t at)
{
#if GF_X86
    for (const __m128i one = _mm_set1_epi8(1); at + 64 + 3 <= size; at += 64) {
        __m128i misses[4];
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            const uint8_t *from = data + at + 16 * i;
            const __m128i zeros = _mm_loadu_si128((const void *)from) | _mm_loadu_si128((const void *)(from + 1));
            misses[i] = zeros | (_mm_loadu_si128((const void *)(from + 2)) ^ one);
        }
        const __m128i least = _mm_min_epu8(_mm_min_epu8(misses[0], misses[1]), _mm_min_epu8(misses[2], misses[3]));
        if (!_mm_movemask_epi8(_mm_cmpeq_epi8(least, _mm_setzero_si128())))
            continue;
        uint64_t hits = 0;
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            hits |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(misses[i], _mm_setzero_si128())) << 16 * i;
        return at + (size_t)__builtin_ctzll(hits);
    }
#endif
    for (; at + 4 <= size; at++)
        if (is_prefix(data + at))
            return at;
    return size;
}

/* Takes a start code and what follows it, in the order of H.262, 6.2.2. Only a stream's last unit may be `cut`. */
static bool take_unit(gathering *g, const uint8_t *unit, size_t size, bool cut)
{
    const int code = unit[3];
    if (g->ended)
        return false;
    if (code == END)
        return g->ended = size == 4 && g->slices && g->fields != 1;
    if (code != PICTURE && code <= LAST_SLICE) {
        const int scale = size > 4 ? gf_mpeg12_quantiser_scales[g->q_scale_type][unit[4] >> 3] : 0;
        g->quantiser_sum += scale;
        g->quantisers += scale != 0;
        g->slices++;
        return g->pictures && (!g->fields || g->fields == g->pictures) && (size >= SLICE_OUTLINE || cut);
    }
    if (code == PICTURE) {
        const bool second_field = g->pictures == 1 && g->fields && g->slices;
        const bool in_first_pes = !g->first_pes || g->read + 4 <= g->first_pes;
        if (size < 8 || !(g->pictures ? second_field : in_first_pes))
            return false;
        g->frame.intra |= !g->pictures++ && (unit[5] >> 3 & 7) == 1;
        g->slices = 0;
        g->extended = false;
        return true;
    }
    if (g->slices || size < 5)
        return false;
    if (code == EXTENSION && unit[4] >> 4 == CODING_EXTENSION) {
        if (size < 9 || !g->pictures || g->extended)
            return false;
        g->extended = true;
        g->fields += (unit[6] & 3) != FRAME_PICTURE;
        g->q_scale_type = unit[7] & 16;
        return true;
    }
    if (code == SEQUENCE)
        return !g->pictures && size >= 12 && ((unit[5] & 15) << 8 | unit[6]) <= TALL;
    return code == GROUP ? !g->pictures && size >= 8 : code == EXTENSION || code == USER_DATA;
}

/* Reads what has been gathered since the last call, which starts with a start code. An outline is made in place. */
static verdict examine(gathering *g, const gf_ts_splitter *s, bool last)
{
    uint8_t *data = s->video + g->frame.start;
    const size_t size = (size_t)(g->frame.end - g->frame.start);
    if (!last && is_prefix(data + size - 3)) /* the next packet would complete it */
        return IRREGULAR;
    while (g->read < size) {
        const size_t next = find_code(data, size, g->read + 3), length = next - g->read;
        if (length < 4 || !take_unit(g, data + g->read, length, last && next == size))
            return IRREGULAR;
        if (s->outline && (g->slices <= 1 || g->ended)) {
            const size_t kept = g->slices && length > SLICE_OUTLINE ? SLICE_OUTLINE : length;
            memmove(data + g->kept, data + g->read, kept);
            g->kept += kept;
        }
        g->read = next;
    }
    return g->slices && (!g->fields || g->fields == 2) ? WHOLE : UNFINISHED;
}

static gf_ts_frame finished(const gathering *g, const gf_ts_splitter *s)
{
    gf_ts_frame frame = g->frame;
    frame.size = frame.end - frame.start;
    frame.end = s->outline ? frame.start + (int64_t)g->kept : frame.end;
    frame.quantiser = g->quantisers ? (double)g->quantiser_sum / (double)g->quantisers : 0;
    return frame;
}

/* Takes the start of a PES packet or a section. False if it is a program table unlike the one before. */
static bool count_start(gf_ts_census *census, int pid, const uint8_t *payload, size_t size)
{
    if (size < 4)
        return false;
    if (is_prefix(payload)) {
        census->has_pes[pid] = true;
        return true;
    }
    const size_t start = 1 + (size_t)payload[0];
    if (!census->has_table[pid] && pid && (start >= size || payload[start] != 2))
        return true;
    if (start + 3 > size)
        return false;
    const size_t end = start + 3 + (size_t)((payload[start + 1] & 15) << 8 | payload[start + 2]);
    uint32_t hash = 0;
    for (size_t i = start; i < end && i < size; i++)
        hash = (hash ^ payload[i]) * 16777619 + 1;
    const bool changed = census->has_table[pid] && hash != census->table_hashes[pid];
    census->has_table[pid] = true;
    census->table_hashes[pid] = hash;
    return !changed;
}

typedef struct {
    size_t size;
    int64_t payload; /* bytes, or UNBOUNDED */
    int64_t pts;
} pes_header;

static int64_t timestamp(const uint8_t *p)
{
    return (int64_t)(p[0] & 14) << 29 | p[1] << 22 | p[2] >> 1 << 15 | p[3] << 7 | p[4] >> 1;
}

/* H.222.0, 2.4.3.6. The first packet must hold all of it. */
static bool read_pes_header(const uint8_t *p, size_t size, pes_header *header)
{
    if (size < 9 || !is_prefix(p) || p[3] >> 4 != 0xE || (p[6] & 0xF0) != 0x80)
        return false;
    const int length = p[4] << 8 | p[5], stamps = p[7] >> 6;
    *header = (pes_header){9 + (size_t)p[8], length ? length - 3 - p[8] : UNBOUNDED, -1};
    if (header->size + 4 > size || (length && header->payload < 4) || stamps == 1 || p[8] < 5 * (stamps - 1))
        return false;
    if (stamps == 2 || (stamps == 3 && timestamp(p + 14) <= timestamp(p + 9)))
        header->pts = timestamp(p + 9);
    return true;
}

int gf_ts_split(gf_ts_splitter *s, const uint8_t *data, size_t size, bool last)
{
    gathering g = {0};
    bool started = false;
    int count = 0, counter = -1;
    int64_t left = UNBOUNDED; /* of the PES packet */
    size_t at = 0;
    for (; at + GF_TS_PACKET <= size; at += (size_t)s->stride) {
        const uint8_t *packet = data + at;
        const int pid = (packet[1] & 31) << 8 | packet[2];
        const bool opens = packet[1] & 0x40, has_payload = packet[3] & 0x10;
        if (packet[0] != 0x47 || packet[1] & 0x80)
            return GF_UNSUPPORTED;
        if (pid != s->pid && !(opens && s->census))
            continue;
        const size_t skip = packet[3] & 0x20 ? 5 + (size_t)packet[4] : 4;
        if (pid == NULL_PID && pid != s->pid && !(has_payload && skip + 4 <= GF_TS_PACKET && is_prefix(packet + skip)))
            continue; /* broadcasters fill these with anything */
        if (skip > GF_TS_PACKET || (opens && !has_payload))
            return GF_UNSUPPORTED;
        const uint8_t *payload = packet + skip;
        size_t length = has_payload ? GF_TS_PACKET - skip : 0;
        if (pid != s->pid) {
            if (!count_start(s->census, pid, payload, length))
                return GF_UNSUPPORTED;
            continue;
        }
        const bool continues = counter < 0 || (packet[3] & 15) == ((counter + has_payload) & 15);
        if (packet[3] & 0xC0 || !(packet[3] & 0x30) || !continues)
            return GF_UNSUPPORTED;
        counter = packet[3] & 15;
        if (opens) {
            pes_header header;
            if (left > 0 || !read_pes_header(payload, length, &header))
                return GF_UNSUPPORTED;
            payload += header.size;
            length -= header.size;
            left = header.payload;
            const int code = is_prefix(payload) ? payload[3] : -1;
            const bool heads = code == PICTURE || code == SEQUENCE || code == GROUP;
            if (!g.first_pes)
                g.first_pes = (size_t)(g.frame.end - g.frame.start);
            const verdict found = !heads ? UNFINISHED : started ? examine(&g, s, false) : WHOLE;
            if (found == IRREGULAR || !(started || heads))
                return GF_UNSUPPORTED;
            if (found == WHOLE) {
                const int64_t start = started ? (s->frames[count++] = finished(&g, s)).end : 0;
                g = (gathering){.frame = {.position = (int64_t)at, .pts = header.pts, .start = start, .end = start}};
                started = true;
            }
        }
        if (!started)
            continue;
        if (left != UNBOUNDED && (left -= (int64_t)length) < 0)
            return GF_UNSUPPORTED;
        if (GF_LIKELY(length == GF_TS_PACKET - 4)) /* a known size is copied without a call */
            memcpy(s->video + g.frame.end, payload, GF_TS_PACKET - 4);
        else
            memcpy(s->video + g.frame.end, payload, length);
        g.frame.end += (int64_t)length;
    }
    s->used = started && !last ? (size_t)g.frame.position : at;
    if (started && last) {
        if (left > 0 || examine(&g, s, true) == IRREGULAR || !g.slices)
            return GF_UNSUPPORTED;
        s->frames[count++] = finished(&g, s);
    }
    return count;
}
