/* The hybrid engine's end of a chain, for one shard: the look-ahead and its writers. codec/engines/hybrid.py
 * mirrors these structures. */
#ifndef GF_HYBRID_HYBRID_H
#define GF_HYBRID_HYBRID_H

#include "common/methods.h"
#include "reuse/lookahead.h"

enum { GF_MAX_RUNGS = 8 };

/* One output of a ladder. Its samples have the format's shape. */
typedef struct {
    int width, height;
    float qp_offset;
} gf_rung_settings;

typedef struct {
    gf_lookahead_settings shard;
    gf_output_format format;
    unsigned cpu_flags;
    gf_methods methods;
    int writes_h263; /* in place of H.264 */
    int rung_count;  /* 0 for one output as `format` says */
    gf_rung_settings rungs[GF_MAX_RUNGS];
} gf_hybrid_settings;

typedef struct {
    gf_coded_picture coded;
    const uint8_t *given; /* the luma that the writer was given */
    ptrdiff_t given_stride;
    int64_t frame;
    int type, key;
    int damaged; /* concealed in part, or a stand-in */
    int rung;
} gf_hybrid_output;

/* The last sink of a chain, which takes 4:2:0 pictures of the output's size. Pull all there is after each few. */
GF_API gf_status gf_hybrid_open(gf_sink **hybrid, const gf_hybrid_settings *settings);
/* Codes a picture for one rung: 1 and `output`, valid until the next call; 0 if none is ready; or a status. */
GF_API int gf_hybrid_pull(gf_sink *hybrid, gf_hybrid_output *output);

#endif
