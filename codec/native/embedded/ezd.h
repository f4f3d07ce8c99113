/* The embedded coder: Cheong's zerotrees over motion-compensated DCT. Every prefix of a coded picture decodes.
 * docs/internals/embedded.md defines the format. Stored streams depend on every result of the decoder, so none may
 * change. */
#ifndef GF_EMBEDDED_EZD_H
#define GF_EMBEDDED_EZD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/api.h"

/* Only 4:2:0 has predicted pictures. Its chroma planes are half the size, rounded up. */
typedef enum { GF_EZD_GREY, GF_EZD_420, GF_EZD_444 } gf_ezd_layout;

enum { GF_EZD_MAX_SIDE = 32768, GF_EZD_MAX_PIXELS = 8192 * 8192 };
enum { GF_EZD_PLANES = 12, GF_EZD_PASSES = 4, GF_EZD_MARKS = GF_EZD_PLANES * GF_EZD_PASSES + 1 };

typedef struct gf_ezd gf_ezd;

/* What a prefix is worth. Mark 0 follows the side information, and each later one a pass. */
typedef struct {
    double bytes;
    double error; /* the mean square of luma; or a quarter of chroma's, lest a flat luma starve it */
} gf_ezd_mark;

typedef struct {
    int32_t key;    /* the encoder sets it too, where prediction does not pay */
    int32_t passes; /* it stops after so many passes, */
    double error;   /* or after the one that brings the error down to this */
    int32_t lambda; /* the worth of a vector's bit, in absolute differences */
    /* Results. */
    int32_t mark_count;
    double still; /* the share of macroblocks that do not move */
    gf_ezd_mark marks[GF_EZD_MARKS];
} gf_ezd_coding;

GF_API gf_status gf_ezd_open(gf_ezd **coder, int width, int height, int layout, unsigned cpu_flags);
GF_API void gf_ezd_close(gf_ezd *coder);

/* `pixels` holds the planes one after another, with no padding, in both calls. */

/* Codes a picture against the reference, which stays as it is. Returns how many bytes it wrote, at most `limit`. */
GF_API size_t gf_ezd_encode(gf_ezd *coder, const uint8_t *pixels, gf_ezd_coding *coding, uint8_t *out, size_t limit);

/* Decodes `size` bytes to `pixels`, unless that is NULL, and makes the picture of the first `base` bytes the reference.
 * Any bytes are valid; a predicted picture with no reference is GF_DAMAGED. */
GF_API gf_status gf_ezd_decode(gf_ezd *coder, const uint8_t *data, size_t size, size_t base, bool key, uint8_t *pixels);

#endif
