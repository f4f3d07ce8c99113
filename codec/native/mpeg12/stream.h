/* Walks one coded frame's start codes and keeps what the headers say (H.262 6.2.2 and 6.2.3). */
#ifndef GF_MPEG12_STREAM_H
#define GF_MPEG12_STREAM_H

#include "common/picture.h"

/* picture_structure, which is also a set of fields. */
enum { GF_TOP_FIELD = 1, GF_BOTTOM_FIELD = 2, GF_BOTH_FIELDS = 3 };

enum { GF_CHROMA_420 = 1, GF_CHROMA_422, GF_CHROMA_444 };

typedef struct {
    int width, height; /* 0 before the first sequence header */
    int chroma_format;
    bool mpeg2, progressive, scalable;
    uint8_t matrices[2][2][64]; /* [chroma][non-intra][8 * v + u] */
} gf_mpeg12_sequence;

typedef struct {
    gf_picture_type type;
    bool complete;        /* false if MPEG-2's coding extension is lost, without which slices cannot be read */
    uint8_t r_size[2][2]; /* f_code - 1, by direction and axis */
    bool full_pel[2];
    int intra_dc_precision, structure;
    bool top_field_first, frame_pred_frame_dct, concealment_motion_vectors;
    bool q_scale_type, intra_vlc_format, alternate_scan, progressive_frame;
} gf_mpeg12_header;

/* Starts as all zeros. */
typedef struct {
    uint8_t *data; /* a copy, padded for gf_bits */
    size_t size, capacity;
    size_t at; /* where the search for a start code goes on */
    bool in_frame;
    gf_mpeg12_sequence sequence;
    gf_mpeg12_header header;
} gf_mpeg12_stream;

/* Takes one coded frame and reads up to its first slice. `found` tells whether it has a picture of a known sequence. */
gf_status gf_mpeg12_begin_frame(gf_mpeg12_stream *stream, const uint8_t *data, size_t size, bool *found);

/* After a first field's slices: reads up to the first slice of the field that completes it, if there is one. */
bool gf_mpeg12_begin_second_field(gf_mpeg12_stream *stream);

typedef struct {
    int row, quantiser_scale;
    size_t position; /* in bits: of the first macroblock, and after reading, past the last good one */
    int first, end;  /* after reading: the addresses of the good macroblocks */
} gf_mpeg12_slice;

/* The header of the picture's next slice from byte *at on, which moves past its start code. False if there is none. */
bool gf_mpeg12_next_slice(const gf_mpeg12_stream *stream, size_t *at, gf_mpeg12_slice *slice);

/* Reads a slice's macroblocks. False if damage stopped it in or after a macroblock. */
typedef bool gf_mpeg12_slice_reader(void *context, gf_mpeg12_slice *slice);

/* Hands each slice of the picture to `read`, and sets covered[address] to whether that macroblock can be trusted.
 * Returns whether all can. */
bool gf_mpeg12_read_slices(gf_mpeg12_stream *stream, gf_mpeg12_slice_reader *read, void *context, uint8_t *covered);

void gf_mpeg12_free_stream(gf_mpeg12_stream *stream);

GF_INLINE int gf_mpeg12_mb_width(const gf_mpeg12_sequence *sequence) { return (sequence->width + 15) / 16; }

GF_INLINE int gf_mpeg12_mb_height(const gf_mpeg12_sequence *sequence)
{
    return sequence->progressive ? (sequence->height + 15) / 16 : (sequence->height + 31) / 32 * 2;
}

/* Rows of macroblocks in the current picture, which may be a field. */
GF_INLINE int gf_mpeg12_rows(const gf_mpeg12_stream *stream)
{
    return gf_mpeg12_mb_height(&stream->sequence) >> (stream->header.structure != GF_BOTH_FIELDS);
}

/* The mean quantiser_scale of the slice headers, or 0. It needs no state and no padding. */
GF_API double gf_mpeg12_mean_quantiser(const uint8_t *data, size_t size);

#endif
