/* The hybrid engine for one shard: a source, a chain of sinks that ends in the look-ahead, and a writer.
 * codec/engines/hybrid.py mirrors these structures. */
#ifndef GF_HYBRID_HYBRID_H
#define GF_HYBRID_HYBRID_H

#include "common/methods.h"
#include "filter/deinterlace.h"
#include "reuse/lookahead.h"

typedef struct {
    gf_lookahead_settings shard;
    gf_output_format format;
    unsigned cpu_flags;
    int halvings; /* of each side: 0, 1 or 2 */
    gf_methods methods;
    int source_width, source_height; /* even; what every picture is cropped or scaled to before it is halved */
    gf_deinterlace_mode deinterlace;
    int reads_h263, writes_h263; /* in place of MPEG-1/2 and of H.264 */
} gf_hybrid_settings;

typedef struct {
    gf_coded_picture coded;
    const uint8_t *given; /* the luma that the writer was given */
    ptrdiff_t given_stride;
    int64_t frame;
    int type, key;
    int damaged; /* concealed in part, or a stand-in */
} gf_hybrid_output;

typedef struct gf_hybrid gf_hybrid;

GF_API gf_status gf_hybrid_open(gf_hybrid **hybrid, const gf_hybrid_settings *settings);
/* One coded frame of the source, with its display number; NULL ends the shard. Pull all there is after each push. */
GF_API gf_status gf_hybrid_push(gf_hybrid *hybrid, const uint8_t *data, size_t size, int64_t frame);
/* In place of a push, for a dropped frame that no decoded picture predicts from. */
GF_API void gf_hybrid_skip(gf_hybrid *hybrid, const uint8_t *data, size_t size);
/* Codes a picture: 1 and `output`, valid until the next call; 0 if none is ready; or a status. */
GF_API int gf_hybrid_pull(gf_hybrid *hybrid, gf_hybrid_output *output);
GF_API void gf_hybrid_close(gf_hybrid *hybrid);

#endif
