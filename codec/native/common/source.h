/* A source decodes one format into neutral pictures. It knows no writer. */
#ifndef GF_COMMON_SOURCE_H
#define GF_COMMON_SOURCE_H

#include "common/picture.h"

enum { GF_WANT_COEFFICIENTS = 1 };

typedef struct gf_source gf_source;
struct gf_source {
    /* Decodes one coded frame (a frame picture or both fields, with any headers before it) at once: pictures come
     * out in coded order and the caller, who knows `frame`, reorders. `data` needs no padding. On GF_OK, *picture
     * holds a reference for the caller, who must not write to it, or NULL if the data held no picture. Damage is
     * concealed and counted, and a missing reference is replaced. After any error the source can go on. */
    gf_status (*decode)(gf_source *source, const uint8_t *data, size_t size, int64_t frame, gf_picture **picture);
    void (*close)(gf_source *source);
    /* In place of `decode`, for a frame that no decoded picture will predict from: reads what its headers hand on. */
    void (*skim)(gf_source *source, const uint8_t *data, size_t size);
};

/* MPEG-1 and MPEG-2 video. `wants` holds GF_WANT_* flags. NULL without memory. */
GF_API gf_source *gf_mpeg12_open(unsigned cpu_flags, unsigned wants);
/* The same for baseline H.263. A picture with PLUSPTYPE or an annex is GF_UNSUPPORTED. */
GF_API gf_source *gf_h263_open(unsigned cpu_flags, unsigned wants);

#endif
