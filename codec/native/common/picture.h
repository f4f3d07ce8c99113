/* The neutral picture description that sources yield: pixels, and how the source coded them. */
#ifndef GF_COMMON_PICTURE_H
#define GF_COMMON_PICTURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* In quarter luma samples of the frame. */
typedef union {
    struct {
        int16_t x, y;
    };
    uint32_t packed;
} gf_mv;

typedef enum { GF_PICTURE_I, GF_PICTURE_P, GF_PICTURE_B } gf_picture_type;

enum {
    GF_MB_FORWARD = 1,  /* mv[0] is valid; set too where a P macroblock is skipped or has no vector */
    GF_MB_BACKWARD = 2, /* mv[1] is valid */
    GF_MB_INTRA = 4,
    GF_MB_SKIPPED = 8,
    GF_MB_FIELD_DCT = 16,
    GF_MB_FIELD_MOTION = 32, /* mv is the frame vector nearest to what the fields did */
    GF_MB_CONCEALED = 64,
};

/* How Park et al. code a macroblock that is made from four. Where the route is open, the writer decides. */
typedef enum { GF_ROUTE_OPEN, GF_ROUTE_INTRA, GF_ROUTE_SKIP, GF_ROUTE_EQUAL, GF_ROUTE_SEARCH } gf_route;

/* A 16x16 area of the frame. A field picture's macroblock describes the two areas that it covers. */
typedef struct {
    gf_mv mv[2]; /* towards ref_frame[0] and ref_frame[1]; zero where not valid */
    uint8_t flags;
    uint8_t quantiser_scale; /* on MPEG-2's scale: the step of an inter coefficient under a flat matrix */
    uint8_t coded;           /* bit i: block i has coefficients (0-3 luma in raster order, then Cb, Cr) */
    uint8_t route;           /* a gf_route */
    uint16_t nonzero;        /* count of coefficients, intra DC left out */
    uint16_t magnitude;      /* sum of their dequantised absolute values, saturated; only with GF_WANT_COEFFICIENTS */
} gf_source_mb;

enum { GF_MB_BLOCKS = 8 };

typedef struct gf_picture_pool gf_picture_pool;

typedef struct gf_picture {
    /* Both planes cover whole macroblocks, share `stride` (a multiple of 64), start on 64 bytes, and have
     * GF_PICTURE_MARGIN readable bytes before and after. Chroma is interleaved: Cb, Cr, Cb, Cr. */
    uint8_t *luma, *chroma;
    ptrdiff_t stride;
    int width, height; /* shown samples */
    int mb_width, mb_height;
    bool chroma_422;

    gf_picture_type type; /* of the first field, for a field pair */
    int64_t frame;        /* display number, as given to the source */
    int64_t ref_frame[2]; /* display numbers of the pictures that the vectors point into */
    bool progressive, top_field_first, field_pictures;
    int concealed; /* macroblocks */

    gf_source_mb *mbs; /* mb_width * mb_height, in raster order */
    /* NULL unless asked for. [macroblock * GF_MB_BLOCKS + block][8 * v + u], dequantised; valid where `coded` says. */
    int16_t (*coefficients)[64];

    /* Private to picture.c. */
    gf_picture_pool *pool;
    struct gf_picture *next, *base;
    int references;
} gf_picture;

enum { GF_PICTURE_MARGIN = 128 };

typedef struct {
    int width, height;
    int mb_height; /* 0, or more rows than `height` needs: interlaced MPEG-2 codes a multiple of 32 lines */
    bool chroma_422, coefficients;
} gf_picture_format;

/* A pool recycles pictures of one format. It is not thread-safe, and lives until it is closed and its last picture
 * is released. NULL without memory. */
gf_picture_pool *gf_picture_pool_open(gf_picture_format format);
void gf_picture_pool_close(gf_picture_pool *pool);

/* A picture with one reference, or NULL. Geometry is set, the description is zeroed, pixels and mbs are stale. */
gf_picture *gf_picture_get(gf_picture_pool *pool);
/* A picture that shares the pixels and coefficients of `base`, and has its own copy of the rest; or NULL. */
gf_picture *gf_picture_view(gf_picture *base);
gf_picture *gf_picture_retain(gf_picture *picture);
GF_API void gf_picture_release(gf_picture *picture); /* takes NULL */

#endif
