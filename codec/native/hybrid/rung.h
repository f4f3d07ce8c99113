/* One of several outputs that share a look-ahead. It turns the look-ahead's assignments into its own: the picture, the
 * vectors and the quantisers are scaled, and the picture's type and references stay. */
#ifndef GF_HYBRID_RUNG_H
#define GF_HYBRID_RUNG_H

#include "common/writer.h"

typedef struct gf_rung gf_rung;

/* `qp_offset` is added to every QP. NULL without memory. */
gf_rung *gf_rung_open(int width, int height, float qp_offset, unsigned cpu_flags);
void gf_rung_close(gf_rung *rung); /* takes NULL */

/* `own` is valid until the next call, and as long as `shared` is. False without memory. */
bool gf_rung_assign(gf_rung *rung, const gf_assignment *shared, gf_assignment *own);

#endif
