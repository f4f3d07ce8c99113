/* What decoding the slices of one picture (a frame or a field) needs. */
#ifndef GF_MPEG12_SLICE_H
#define GF_MPEG12_SLICE_H

#include "dsp/halfpel.h"
#include "dsp/idct.h"
#include "mpeg12/stream.h"
#include "mpeg12/tables.h"

/* A frame from its first line on, or a field from its. */
typedef struct {
    uint8_t *luma, *chroma;
    uint8_t flags; /* GF_MB_CONCEALED in the stand-in for a missing reference */
} gf_planes;

typedef struct {
    uint8_t position; /* gf_idct_position */
    uint8_t weight;
} gf_scan_step;

typedef struct {
    _Alignas(32) int16_t block[64]; /* zero between blocks */
    uint16_t intra_weights[2][64];  /* [chroma], laid out as `block` */
    gf_scan_step scans[2][2][64];   /* [chroma][non-intra] */
    gf_idct_kernels idct;
    gf_halfpel_kernels halfpel;

    const uint8_t *data;
    gf_mpeg12_header header;
    bool mpeg2, chroma_422;
    int mb_width, rows;
    int lines;                  /* of the frame */
    ptrdiff_t stride;           /* of the frame */
    gf_planes current[2];       /* by parity */
    gf_planes references[2][2]; /* by direction and parity */
    /* By direction, parity and the reference's parity: 256 times the frames' distance over the fields'. */
    int time_scales[2][2][2];

    /* Where macroblock (x, y) is described: entry x + y * mb_stride. */
    gf_source_mb *mbs;
    int16_t (*coefficients)[64]; /* may be NULL */
    int mb_stride;

    /* Where each block starts, from the luma of its macroblock or from its chroma, and its stride; by dct_type. */
    struct {
        ptrdiff_t offset, stride;
    } layouts[2][GF_MB_BLOCKS];

    gf_mpeg12_tables tables;
} gf_slice_context;

/* gf_mpeg12_slice_readers of a gf_slice_context: slice_body.h, compiled for each instruction set. */
bool gf_mpeg12_decode_slice(void *context, gf_mpeg12_slice *slice);
bool gf_mpeg12_decode_slice_avx2(void *context, gf_mpeg12_slice *slice);

#endif
