/* Parameter sets and slice headers (7.3.2, 7.3.3, E.1). Each function writes a NAL unit's header and payload,
 * before emulation prevention, and returns its end. */
#ifndef GF_H264_HEADERS_H
#define GF_H264_HEADERS_H

#include "common/writer.h"

enum { GF_H264_MAX_REFERENCES = 4, GF_H264_MAX_FRAME_NUM = 16, GF_H264_MAX_HEADER_BYTES = 128 };

/* FilterOffsetB. Filtering more edges, but no harder, saves about 1% of the bits. */
enum { GF_H264_BETA_OFFSET = 6 };

typedef struct {
    const gf_assignment *assignment;
    int qp, frame_num, idr_pic_id;
    /* Pictures are named by how far their frame_num lies behind. */
    int forward_distance; /* of a P picture's reference */
    int release_distances[GF_H264_MAX_REFERENCES], releases;
} gf_h264_slice_header;

uint8_t *gf_h264_put_sps(uint8_t *out, const gf_output_format *format);
uint8_t *gf_h264_put_pps(uint8_t *out);
uint8_t *gf_h264_put_slice_header(uint8_t *out, const gf_h264_slice_header *header);

/* Copies a NAL unit behind a start code, with emulation prevention. Needs 4 + 3/2 of its size. */
uint8_t *gf_h264_put_nal_unit(uint8_t *out, const uint8_t *unit, const uint8_t *end);

#endif
