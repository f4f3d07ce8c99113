#include "transport/program.h"

#include "transport/gathering.h"

enum { PROGRAM_END = 0xB9, PACK = 0xBA, PRIVATE_1 = 0xBD, FIRST_MEDIA = 0xC0 };
enum { PES_PREFIX = 6, LONGEST_PACK_START = 14 };

/* The length of the pack header or packet at `p`, or 0 if `size` bytes are too few to tell. */
static size_t item_length(const uint8_t *p, size_t size)
{
    if (p[3] == PROGRAM_END)
        return 4;
    if (size < PES_PREFIX)
        return 0;
    if (p[3] != PACK)
        return PES_PREFIX + (size_t)(p[4] << 8 | p[5]);
    if (p[4] >> 6 != 1)
        return 12; /* MPEG-1's */
    return size < LONGEST_PACK_START ? 0 : LONGEST_PACK_START + (size_t)(p[13] & 7);
}

/* Where a packet's payload starts, or 0 if its header is wrong or says that it is scrambled. H.222.0, 2.4.3.6, and
 * ISO/IEC 11172-1, 2.4.3.3. */
static size_t payload_start(const uint8_t *p, size_t size, int64_t *pts)
{
    size_t at = PES_PREFIX, end;
    int stamps;
    if (at + 3 <= size && p[at] >> 6 == 2) {
        if (p[at] & 0x30)
            return 0;
        stamps = p[at + 1] >> 6;
        end = at + 3 + p[at + 2];
        at += 3;
    } else {
        while (at < size && p[at] == 0xFF)
            at++;
        if (at < size && p[at] >> 6 == 1) /* the buffer's size */
            at += 2;
        if (at >= size || (p[at] != 0x0F && p[at] >> 5 != 1))
            return 0;
        stamps = p[at] >> 4;
        end = at + (stamps ? 5 * (size_t)(stamps - 1) : 1);
    }
    if (end > size || stamps == 1 || (stamps && at + 5 * (size_t)(stamps - 1) > end))
        return 0;
    const bool usable = stamps == 2 || (stamps == 3 && timestamp(p + at + 5) <= timestamp(p + at));
    *pts = usable ? timestamp(p + at) : -1;
    return end;
}

int gf_ps_gather(gf_ps_reader *r, const uint8_t *data, size_t size)
{
    int count = 0;
    size_t at = r->gathered = 0;
    while (at + 4 <= size) {
        const uint8_t *p = data + at;
        if (!is_prefix(p)) {
            if (p[0])
                return GF_UNSUPPORTED;
            at++;
            continue;
        }
        if (p[3] < PROGRAM_END || (p[3] == PACK && at + 5 <= size && p[4] >> 6 != 1 && p[4] >> 4 != 2))
            return GF_UNSUPPORTED;
        const size_t length = item_length(p, size - at);
        if (!length || length > size - at)
            break;
        if (p[3] == PRIVATE_1 || (p[3] >= FIRST_MEDIA && p[3] < 0xF0)) {
            int64_t pts;
            const size_t start = payload_start(p, length, &pts);
            if (!start)
                return GF_UNSUPPORTED;
            const int id = p[3] == PRIVATE_1 && start < length ? p[start] : 0x100 | p[3];
            r->seen[id] = true;
            if (id == r->id && start < length) {
                if (r->packets)
                    r->packets[count] = (gf_ps_packet){(int64_t)at, (int64_t)r->gathered, pts};
                memcpy(r->video + r->gathered, p + start, length - start);
                r->gathered += length - start;
                count++;
            }
        }
        at += length;
    }
    r->used = at;
    return count;
}

static int64_t take_stamp(gf_ps_packet *packet)
{
    const int64_t pts = packet->pts;
    packet->pts = -1;
    return pts;
}

static gathering begin_frame(gf_ps_reader *r, const gf_ps_packet *packet, size_t at)
{
    r->used = (size_t)packet->position;
    r->skip = at - (size_t)packet->start;
    r->stamp_taken = packet->pts < 0;
    return (gathering){.frame = {.position = packet->position, .start = (int64_t)at, .skip = (int64_t)r->skip}};
}

static gf_ts_frame end_frame(gathering *g, size_t at)
{
    g->frame.end = (int64_t)at;
    return finished(g, true);
}

static bool only_zeros(const uint8_t *data, size_t size)
{
    return !size || (!data[0] && !memcmp(data, data + 1, size - 1));
}

int gf_ps_outline(gf_ps_reader *r, const uint8_t *data, size_t size, bool last)
{
    const int packets = gf_ps_gather(r, data, size);
    if (packets < 0 || (last && (!packets || !only_zeros(data + r->used, size - r->used))))
        return GF_UNSUPPORTED;
    if (!packets)
        return 0;
    uint8_t *video = r->video;
    const size_t end = r->gathered;
    size_t at = r->skip;
    gf_ps_packet *packet = r->packets, *opening = packet; /* those with the unit's first byte, and the frame's */
    if (r->stamp_taken)
        packet->pts = -1;
    gathering g = begin_frame(r, packet, at);
    if (at + 4 > end)
        return last ? GF_UNSUPPORTED : 0;
    if (!is_prefix(video + at))
        return GF_UNSUPPORTED;
    int count = 0;
    for (size_t next; at < end; at = next) {
        const int code = video[at + 3];
        if (heads_frame(code)) {
            while (packet + 1 < r->packets + packets && (size_t)packet[1].start <= at)
                packet++;
            if (is_whole(&g)) {
                r->frames[count++] = end_frame(&g, at);
                g = begin_frame(r, opening = packet, at);
            }
        }
        next = find_code(video, end, at + 3);
        if (next == end && !last)
            return count;
        if (code == PICTURE && g.pictures) {
            take_stamp(packet); /* a second field's */
        } else if (code == PICTURE) {
            /* The standard stamps the packet with the picture's start code; some stamp the one with the frame's. */
            g.frame.pts = take_stamp(opening->pts >= 0 ? opening : packet);
        }
        if (!read_unit(&g, video + g.frame.start, next - at, next == end, true))
            return GF_UNSUPPORTED;
    }
    if (!g.slices)
        return GF_UNSUPPORTED;
    r->frames[count++] = end_frame(&g, end);
    return count;
}
