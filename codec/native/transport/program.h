/* Reads the MPEG-1/2 video of a regular program stream (ITU-T H.222.0, 2.5.3), or of an MPEG-1 system stream.
 *
 * Regular means that only zeros lie between its packs and packets, that nothing is scrambled, and that the video's
 * start codes come in the standard's order. All else is refused, and left to FFmpeg. */
#ifndef GF_TRANSPORT_PROGRAM_H
#define GF_TRANSPORT_PROGRAM_H

#include "transport/split.h"

enum { GF_PS_IDS = 512, GF_PS_LEAST_BYTES = 8 }; /* the second: of a packet that holds video, and of a frame */

typedef struct {
    int64_t position; /* in the data */
    int64_t start;    /* of its payload, in `video` */
    int64_t pts;      /* -1 if it has none, or a picture has taken it */
} gf_ps_packet;

typedef struct {
    int id;                  /* of the video: 0x100 plus its stream_id */
    bool stamp_taken;        /* whether the PTS of the data's first video packet belongs to an earlier picture */
    size_t skip;             /* bytes of that packet's payload before the first frame */
    size_t used;             /* set to where the next call's data must start */
    size_t gathered;         /* set to the number of bytes in `video` */
    uint8_t *video;          /* room for as many bytes as the data has */
    gf_ps_packet *packets;   /* room for one in every GF_PS_LEAST_BYTES of the data; only for outlines */
    gf_ts_frame *frames;     /* the same */
    uint8_t seen[GF_PS_IDS]; /* the ids that have had packets; one of private stream 1 is its payload's first byte */
} gf_ps_reader;

/* Joins the video of the whole packets in `data`, which starts at a pack or a packet. Returns their number, or
 * GF_UNSUPPORTED. */
GF_API int gf_ps_gather(gf_ps_reader *reader, const uint8_t *data, size_t size);

/* Gathers, and cuts the video into frames with their headers and the first five bytes of each picture's slices.
 * `used`, `skip` and `stamp_taken` then lead to the unfinished frame. If the data is the `last`, its end ends a frame.
 * Returns the number of frames, or GF_UNSUPPORTED. */
GF_API int gf_ps_outline(gf_ps_reader *reader, const uint8_t *data, size_t size, bool last);

#endif
