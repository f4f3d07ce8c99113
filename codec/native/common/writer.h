/* A writer codes pictures into one format, from hints. It knows no source. */
#ifndef GF_COMMON_WRITER_H
#define GF_COMMON_WRITER_H

#include "common/fade.h"
#include "common/methods.h"
#include "common/picture.h"

typedef struct {
    gf_mv mv[2]; /* towards the past and the future reference */
    uint8_t qp;  /* on H.264's scale */
    bool intra;  /* the source found no prediction here */
} gf_hint;

typedef enum { GF_EFFORT_NORMAL, GF_EFFORT_HIGH } gf_effort;

/* One picture to code. Assignments come in coded order. */
typedef struct gf_assignment {
    const gf_picture *picture;
    const gf_hint *hints; /* one per macroblock of the output, in raster order */
    gf_picture_type type;
    bool key;         /* an I picture that nothing later looks behind */
    bool reference;   /* later pictures predict from it */
    int order;        /* display position, counted from the last key picture */
    int ref_order[2]; /* the past and the future reference; no later assignment names one before the past */
    int64_t frame;    /* display number in the source */
    bool repeated;    /* `picture` stands in for one that the source did not give */
    gf_fade fade;     /* from a P picture's reference to it; none without B pictures */
    gf_effort effort;
    /* The next assignment, if neither is a reference and both have the same ones. A writer may code the two together,
     * while those are in cache. */
    const struct gf_assignment *twin;
} gf_assignment;

typedef struct {
    const uint8_t *data; /* valid until the next picture is written */
    size_t size;
    double mean_qp;
    uint64_t luma_ssd; /* of the reconstruction against the picture, over the shown samples */
    /* What a decoder shows, laid out as in gf_picture. Only with `keeps_all`. */
    const uint8_t *luma, *chroma;
    ptrdiff_t stride;
} gf_coded_picture;

typedef struct {
    int width, height;
    int rate_numerator, rate_denominator;
    int aspect_numerator, aspect_denominator;
    int primaries, transfer, matrix, full_range; /* ITU-T H.273 */
    int keeps_all;     /* also keep the pictures that nothing predicts from; the bytes stay the same */
    int convert_intra; /* take intra blocks from their DCT coefficients, where the picture has them */
} gf_output_format;

typedef struct gf_writer gf_writer;
struct gf_writer {
    gf_status (*write)(gf_writer *writer, const gf_assignment *assignment, gf_coded_picture *coded);
    void (*close)(gf_writer *writer);
};

/* High Profile, 4:2:0, an even size. At most four references are held at once. NULL without memory. */
gf_writer *gf_h264_open(const gf_output_format *format, unsigned cpu_flags);

/* H.263's code for a picture size; 0 if baseline has none. */
int gf_h263_source_format(int width, int height);
/* Baseline, at such a size, without B pictures. Frame numbers rise by `frame_step`. NULL without memory. */
gf_writer *gf_h263_writer_open(const gf_output_format *format, int frame_step, const gf_methods *methods,
                               unsigned cpu_flags);

#endif
