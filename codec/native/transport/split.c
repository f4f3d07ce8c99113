#include "transport/split.h"

#include "transport/gathering.h"

enum { UNBOUNDED = -1, NULL_PID = 0x1FFF };

typedef enum { IRREGULAR, UNFINISHED, WHOLE } verdict;

/* Reads what has been gathered since the last call, which starts with a start code. */
static verdict examine(gathering *g, const gf_ts_splitter *s, bool last)
{
    uint8_t *data = s->video + g->frame.start;
    const size_t size = (size_t)(g->frame.end - g->frame.start);
    if (!last && is_prefix(data + size - 3)) /* the next packet would complete it */
        return IRREGULAR;
    while (g->read < size) {
        const size_t next = find_code(data, size, g->read + 3);
        if (!read_unit(g, data, next - g->read, last && next == size, s->outline))
            return IRREGULAR;
    }
    return is_whole(g) ? WHOLE : UNFINISHED;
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
            const bool heads = is_prefix(payload) && heads_frame(payload[3]);
            if (!g.first_pes)
                g.first_pes = (size_t)(g.frame.end - g.frame.start);
            const verdict found = !heads ? UNFINISHED : started ? examine(&g, s, false) : WHOLE;
            if (found == IRREGULAR || !(started || heads))
                return GF_UNSUPPORTED;
            if (found == WHOLE) {
                const int64_t start = started ? (s->frames[count++] = finished(&g, s->outline)).end : 0;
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
        s->frames[count++] = finished(&g, s->outline);
    }
    return count;
}
