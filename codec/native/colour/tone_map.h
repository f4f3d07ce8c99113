/* Maps HDR pictures (PQ or HLG, ITU-R BT.2100) to 8-bit 4:2:0 BT.709 in limited range. docs/reference/picture.md has
 * the method, and codec/bindings/tone_map.py mirrors this. */
#ifndef GF_COLOUR_TONE_MAP_H
#define GF_COLOUR_TONE_MAP_H

#include <stdbool.h>

#include "common/api.h"
#include "planar/image.h"

typedef struct {
    int hlg;                     /* or else PQ */
    int peak_nits;               /* the light that becomes white */
    int depth, full_range;       /* of the samples; 9 to 16 bits */
    float red_share, blue_share; /* of the luma */
    float to_bt709[3][3];        /* for linear red, green and blue */
} gf_hdr_format;

/* Tables, which nothing changes once they are made. */
typedef struct gf_tone_map gf_tone_map;

/* NULL without memory. */
GF_API gf_tone_map *gf_tone_map_open(const gf_hdr_format *format, unsigned cpu_flags);
GF_API void gf_tone_map_close(gf_tone_map *map);

/* `from` is 4:2:0 or 4:2:2 of the map's format, and `to` is of the same size. With `by_field`, the fields stay apart.
 */
GF_API gf_status gf_tone_map_apply(const gf_tone_map *map, const gf_image *to, const gf_image *from, bool by_field);

#endif
