/* Splits the MPEG-1/2 video of a regular transport stream (ITU-T H.222.0, 2.4.3) into coded frames.
 *
 * Regular means that no packet is lost, marked or scrambled, that the program tables do not change, and that each frame
 * opens a PES packet. Only then is it certain what FFmpeg would make of the stream, so all else is refused. */
#ifndef GF_TRANSPORT_SPLIT_H
#define GF_TRANSPORT_SPLIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

enum { GF_TS_PACKET = 188, GF_TS_PIDS = 8192 };

/* What the packets so far have shown of each PID. It starts as zeros. */
typedef struct {
    uint8_t has_pes[GF_TS_PIDS];
    uint8_t has_table[GF_TS_PIDS]; /* a program association or map */
    uint32_t table_hashes[GF_TS_PIDS];
} gf_ts_census;

/* A plain frame is a P or B frame picture with no headers but its own and its coding extension, so these flags tell all
 * that its outline would. */
enum {
    GF_PLAIN_B = 1,
    GF_PLAIN_REPEAT_FIRST_FIELD = 2,
    GF_PLAIN_TOP_FIELD_FIRST = 4,
    GF_PLAIN_INTERLACED = 8,
    GF_PLAIN = 16
};

typedef struct {
    int64_t position; /* of its first packet, in the data */
    int64_t pts;      /* -1 if it has none, or one before its DTS */
    int64_t size;
    int64_t start, end; /* in `video` */
    int64_t plain;      /* 0, or GF_PLAIN and its flags */
    int64_t skip;       /* in a program stream: the bytes of video before it in its first packet */
    double quantiser;   /* as gf_mpeg12_mean_quantiser gives it */
} gf_ts_frame;

typedef struct {
    int pid;
    int stride;           /* from one packet to the next; at least GF_TS_PACKET */
    bool outline;         /* leave out each picture's slices, but for the first five bytes */
    gf_ts_census *census; /* NULL to look at no other PID */
    uint8_t *video;       /* room for as many bytes as the data has */
    gf_ts_frame *frames;  /* and for a frame from each of its packets */
    size_t used;          /* set to where the next call's data must start, which is at the unfinished frame */
} gf_ts_splitter;

/* `data` starts at a sync byte; video before its first PES header is passed over. If it is the `last`, its end ends a
 * frame. Returns the number of frames, or GF_UNSUPPORTED. */
GF_API int gf_ts_split(gf_ts_splitter *splitter, const uint8_t *data, size_t size, bool last);

#endif
