/* DC images: the mean of each 8x8 area, with no inverse DCT. The other coefficients are skipped several codes at a
 * time, through the multiple-symbol lookup table (mLUT) of Yoon and Sull, 2005. */
#ifndef GF_MPEG12_DC_H
#define GF_MPEG12_DC_H

#include "mpeg12/marks.h"
#include "mpeg12/stream.h"
#include "mpeg12/tables.h"

typedef struct {
    /* Luma, Cb and Cr, each width * height bytes, valid until the next call. NULL if the data gave no image. */
    const uint8_t *planes[3];
    int width, height;
    int picture_width, picture_height;
    double quantiser; /* mean quantiser_scale of the macroblocks that were read */
    bool damaged;
    int64_t blocks, lookups; /* of an I picture; a block's DC counts as one lookup */
    double predicted[2];     /* the shares of those macroblocks that predict forwards, and backwards */
} gf_dc_image;

typedef struct gf_dc_reader gf_dc_reader;

/* Twelve bits tell the length of any code. Past 18, an entry's codes and the next index would not fit in one refill. */
enum { GF_MLUT_MIN_BITS = 12, GF_MLUT_MAX_BITS = 18 };

/* `lookup_bits` is the mLUT's k, or 0 to read one code at a time. */
GF_API gf_status gf_dc_open(unsigned cpu_flags, int lookup_bits, gf_dc_reader **reader);
/* Makes a reader that has an mLUT faster, by marks.h. `lookups` then leaves out those made there. */
GF_API gf_status gf_dc_use_marks(gf_dc_reader *reader, unsigned cpu_flags);
/* Takes one coded frame with its headers, and keeps what they say of the sequence. Only an I picture gives an image. */
GF_API gf_status gf_dc_read(gf_dc_reader *reader, const uint8_t *data, size_t size, gf_dc_image *image);
/* The same for every frame of a stream, in coded order. A P or B picture is predicted from the DC images of its
 * references, so it drifts until the next I picture. It gives no image before the first I picture of its size. */
GF_API gf_status gf_dc_follow(gf_dc_reader *reader, const uint8_t *data, size_t size, gf_dc_image *image);
GF_API void gf_dc_close(gf_dc_reader *reader); /* takes NULL */

/* An mLUT entry holds the total length of the codes that its index determines. With GF_MLUT_STOP, the last of them ends
 * the block; or there is none, because the first is no code or is an escape of MPEG-1, whose length varies. */
enum { GF_MLUT_LENGTH = 63, GF_MLUT_STOP = 128 };
void gf_build_mlut(uint8_t *mlut, int lookup_bits, const gf_coefficient_table *table, bool mpeg2);

/* Luma, Cb, Cr and a spare lane, so that one product weights all three. */
typedef uint16_t gf_dc_sample __attribute__((vector_size(8)));

enum { GF_DC_INDEX_BITS = GF_DC_SIZE_BITS + 1 }; /* a dct_dc_size, and the first bit of the differential */

typedef struct {
    const gf_mpeg12_stream *stream;
    const uint8_t *mlut, *inter_mlut; /* NULL to read one code at a time */
    int lookup_bits;
    gf_marker *marker;                 /* or NULL */
    uint8_t *planes[3];                /* two samples each way for every macroblock of the frame */
    const gf_dc_sample *references[2]; /* by direction; laid out as a plane, with a row and a sample to spare */
    int64_t macroblocks, quantiser_sum, lookups, predicted[2];
    gf_mpeg12_tables tables;
    /* For luma and chroma: what turns all the bits of a DC, read as one number, into its difference, modulo 65536. */
    uint16_t dc_offsets[2][1 << GF_DC_INDEX_BITS];
} gf_dc_context;

/* gf_mpeg12_slice_readers of a gf_dc_context: dc_slice_body.h and dc_inter_body.h, compiled for each instruction set.
 */
bool gf_dc_read_slice(void *context, gf_mpeg12_slice *slice);
bool gf_dc_read_slice_avx2(void *context, gf_mpeg12_slice *slice);
bool gf_dc_read_inter_slice(void *context, gf_mpeg12_slice *slice);
bool gf_dc_read_inter_slice_avx2(void *context, gf_mpeg12_slice *slice);

#endif
