/* The way in for FFmpeg's pictures. Each is copied once, to 8 bits with interleaved chroma, and is put into a sink as
 * an I picture that tells nothing of how it was coded. */
#ifndef GF_PLANAR_IMPORT_H
#define GF_PLANAR_IMPORT_H

#include "common/sink.h"
#include "planar/image.h"

typedef enum { GF_PROGRESSIVE, GF_TOP_FIELD_FIRST, GF_BOTTOM_FIELD_FIRST } gf_scan;

typedef struct gf_importer gf_importer;

/* Borrows `sink`. With `keeps_422`, chroma that has a row for each of luma keeps them all, for the deinterlacer; other
 * pictures become 4:2:0. NULL without memory. */
GF_API gf_importer *gf_importer_open(gf_sink *sink, bool keeps_422, unsigned cpu_flags);
GF_API gf_status gf_importer_put(gf_importer *importer, const gf_image *image, int64_t frame, gf_scan scan,
                                 bool damaged);
GF_API void gf_importer_close(gf_importer *importer);

#endif
