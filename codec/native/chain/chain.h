/* The one chain of filters that lies between every source and every engine. codec/chain/filters.py mirrors this.
 *
 *     fields -> rate -> crop -> size and chroma -> halving
 *
 * Frames are dropped as early as the filters before allow, so that none is scaled in vain. */
#ifndef GF_CHAIN_CHAIN_H
#define GF_CHAIN_CHAIN_H

#include "common/methods.h"
#include "fields/fields.h"
#include "filter/crop.h"

typedef struct {
    gf_fields_settings fields;
    int frame_step;    /* one picture in so many is kept */
    int width, height; /* even; what every picture is cropped or scaled to before it is halved */
    int halvings;      /* of each side: 0, 1 or 2 */
    gf_methods methods;
    gf_crop crop;
} gf_chain_settings;

/* Puts the filters in front of `*sink`, and leaves the first there. What reaches the old `*sink` is 4:2:0 and of one
 * size. On failure that sink is closed and `*sink` is NULL. */
GF_API gf_status gf_chain_open(gf_sink **sink, const gf_chain_settings *settings, unsigned cpu_flags);

/* Ends the shard. */
GF_API gf_status gf_chain_end(gf_sink *first);
/* Closes a sink and all after it. Takes NULL. */
GF_API void gf_chain_close(gf_sink *first);

#endif
