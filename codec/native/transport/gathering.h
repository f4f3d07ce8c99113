/* What the readers of transport and program streams share: following a frame through its start codes. */
#ifndef GF_TRANSPORT_GATHERING_H
#define GF_TRANSPORT_GATHERING_H

#include <string.h>

#include "common/start_codes.h"
#include "mpeg12/tables.h"
#include "transport/split.h"

enum { PICTURE = 0, LAST_SLICE = 0xAF, USER_DATA = 0xB2, SEQUENCE = 0xB3, EXTENSION = 0xB5, END = 0xB7, GROUP = 0xB8 };
enum { CODING_EXTENSION = 8, FRAME_PICTURE = 3, TALL = 2800, SLICE_OUTLINE = 5 };
enum { TYPE_P = 2, TYPE_B = 3 }; /* picture_coding_type */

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

/* Takes a start code and what follows it, in the order of H.262, 6.2.2. Only a stream's last unit may be `cut`. */
static inline bool take_unit(gathering *g, const uint8_t *unit, size_t size, bool cut)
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
        const int type = unit[5] >> 3 & 7;
        g->frame.plain = !g->read && (type == TYPE_P || type == TYPE_B) ? GF_PLAIN | (type == TYPE_B) * GF_PLAIN_B : 0;
        g->pictures++;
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
        const int flags = (unit[7] & 2 ? GF_PLAIN_REPEAT_FIRST_FIELD : 0) |
                          (unit[7] & 128 ? GF_PLAIN_TOP_FIELD_FIRST : 0) | (unit[8] & 128 ? 0 : GF_PLAIN_INTERLACED);
        g->frame.plain = g->frame.plain && !g->fields ? g->frame.plain | flags : 0;
        return true;
    }
    g->frame.plain = 0;
    if (code == SEQUENCE)
        return !g->pictures && size >= 12 && ((unit[5] & 15) << 8 | unit[6]) <= TALL;
    return code == GROUP ? !g->pictures && size >= 8 : code == EXTENSION || code == USER_DATA;
}

/* Takes the next `length` bytes of the frame that starts at `data`, as one unit. An outline is made in place. */
static inline bool read_unit(gathering *g, uint8_t *data, size_t length, bool cut, bool outline)
{
    if (length < 4 || !take_unit(g, data + g->read, length, cut))
        return false;
    if (outline && (g->slices <= 1 || g->ended)) {
        const size_t kept = g->slices && length > SLICE_OUTLINE ? SLICE_OUTLINE : length;
        memmove(data + g->kept, data + g->read, kept);
        g->kept += kept;
    }
    g->read += length;
    return true;
}

static inline bool heads_frame(int code) { return code == PICTURE || code == SEQUENCE || code == GROUP; }

static inline bool is_whole(const gathering *g) { return g->slices && (!g->fields || g->fields == 2); }

static inline gf_ts_frame finished(const gathering *g, bool outline)
{
    gf_ts_frame frame = g->frame;
    frame.size = frame.end - frame.start;
    frame.end = outline ? frame.start + (int64_t)g->kept : frame.end;
    frame.quantiser = g->quantisers ? (double)g->quantiser_sum / (double)g->quantisers : 0;
    return frame;
}

static inline int64_t timestamp(const uint8_t *p)
{
    return (int64_t)(p[0] & 14) << 29 | p[1] << 22 | p[2] >> 1 << 15 | p[3] << 7 | p[4] >> 1;
}

#endif
