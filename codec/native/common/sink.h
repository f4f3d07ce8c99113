/* Pictures travel from a source to the look-ahead through a chain of sinks, each of which owns the next. */
#ifndef GF_COMMON_SINK_H
#define GF_COMMON_SINK_H

#include "common/picture.h"

typedef struct gf_sink gf_sink;
struct gf_sink {
    /* Pictures come in rising order of `frame`, lead-in included, perhaps with gaps. A sink retains what it keeps,
     * and writes only to pictures of its own. NULL ends the shard: pass on what is held, then the NULL. */
    gf_status (*put)(gf_sink *sink, gf_picture *picture);
    void (*close)(gf_sink *sink);
};

#endif
