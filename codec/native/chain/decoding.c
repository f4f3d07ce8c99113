#include "chain/decoding.h"

#include <stdlib.h>

struct gf_decoding {
    gf_source *source;
    gf_sink *sink;
    gf_picture *held; /* the latest in display order, which B pictures may still precede */
    int64_t shown;    /* the last display number passed on */
};

gf_decoding *gf_decoding_open(gf_source *source, gf_sink *sink)
{
    gf_decoding *d = source ? malloc(sizeof *d) : NULL;
    if (d)
        *d = (gf_decoding){.source = source, .sink = sink, .shown = INT64_MIN};
    else if (source)
        source->close(source);
    return d;
}

/* Passes on a picture, unless its turn is over, and releases it. */
static gf_status show(gf_decoding *d, gf_picture *picture)
{
    gf_status status = GF_OK;
    if (picture && picture->frame > d->shown) {
        d->shown = picture->frame;
        status = d->sink->put(d->sink, picture);
    }
    gf_picture_release(picture);
    return status;
}

int gf_decoding_push(gf_decoding *d, const uint8_t *data, size_t size, int64_t frame)
{
    gf_picture *picture = NULL;
    gf_status status = d->source->decode(d->source, data, size, frame, &picture);
    if (!picture)
        return status == GF_NO_MEMORY ? GF_NO_MEMORY : GF_UNREAD; /* a neighbour will stand in */
    const bool unread = 2 * picture->concealed > picture->mb_width * picture->mb_height;
    if (d->held && picture->frame < d->held->frame) {
        status = show(d, picture);
    } else {
        status = show(d, d->held);
        d->held = picture;
    }
    return status == GF_OK && unread ? GF_UNREAD : status;
}

void gf_decoding_skip(gf_decoding *d, const uint8_t *data, size_t size) { d->source->skim(d->source, data, size); }

gf_status gf_decoding_flush(gf_decoding *d, int64_t end_frame)
{
    gf_picture *held = d->held;
    if (!held || held->frame >= end_frame)
        return GF_OK;
    d->held = NULL;
    return show(d, held);
}

void gf_decoding_close(gf_decoding *d)
{
    gf_picture_release(d->held);
    d->source->close(d->source);
    free(d);
}
