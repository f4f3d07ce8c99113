#include "proxy/decimate.h"

#include <stdlib.h>
#include <string.h>

#include "proxy/vectors.h"

enum { MAX_DROPPED = 8 };

typedef struct {
    gf_sink sink;
    gf_sink *next;
    int step;
    gf_compose_method method;
    gf_picture *dropped[MAX_DROPPED]; /* the latest dropped I and P pictures since one was kept, the newest first */
    bool kept_any;
} decimator;

static void forget_dropped(decimator *d)
{
    for (int i = 0; i < MAX_DROPPED; i++) {
        gf_picture_release(d->dropped[i]);
        d->dropped[i] = NULL;
    }
}

/* A P picture's vectors are led to the last anchor that was kept, and a B picture's at least to the last frame that
 * was. The look-ahead scales what falls short, as at a dropped I picture, or goes too far. */
static void compose(const decimator *d, gf_picture *picture)
{
    for (int i = 0; i < MAX_DROPPED && d->dropped[i] && picture->type != GF_PICTURE_I; i++) {
        const gf_picture *dropped = d->dropped[i];
        if (dropped->frame != picture->ref_frame[0] || dropped->type == GF_PICTURE_I ||
            dropped->ref_frame[0] >= dropped->frame || dropped->mb_width != picture->mb_width ||
            dropped->mb_height != picture->mb_height ||
            (picture->type == GF_PICTURE_B && dropped->frame < picture->frame - d->step))
            return;
        gf_compose_vectors(picture, dropped, d->method);
    }
}

static gf_status finish(decimator *d)
{
    const bool stands_in = !d->kept_any && d->dropped[0]; /* for kept frames that are all lost */
    const gf_status status = stands_in ? d->next->put(d->next, d->dropped[0]) : GF_OK;
    return status == GF_OK ? d->next->put(d->next, NULL) : status;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    decimator *d = (decimator *)sink;
    if (!picture)
        return finish(d);
    if (picture->frame % d->step) {
        if (picture->type != GF_PICTURE_B) {
            gf_picture_release(d->dropped[MAX_DROPPED - 1]);
            memmove(d->dropped + 1, d->dropped, (MAX_DROPPED - 1) * sizeof *d->dropped);
            d->dropped[0] = gf_picture_retain(picture);
        }
        return GF_OK;
    }
    gf_picture *kept = gf_picture_view(picture);
    if (!kept)
        return GF_NO_MEMORY;
    compose(d, kept);
    if (kept->type != GF_PICTURE_B)
        forget_dropped(d);
    d->kept_any = true;
    const gf_status status = d->next->put(d->next, kept);
    gf_picture_release(kept);
    return status;
}

static void close_decimator(gf_sink *sink)
{
    decimator *d = (decimator *)sink;
    d->next->close(d->next);
    forget_dropped(d);
    free(d);
}

gf_sink *gf_decimate_open(gf_sink *next, int step, gf_compose_method method)
{
    decimator *d = next ? malloc(sizeof *d) : NULL;
    if (!d) {
        if (next)
            next->close(next);
        return NULL;
    }
    *d = (decimator){.sink = {put, close_decimator}, .next = next, .step = step, .method = method};
    return &d->sink;
}
