#include "proxy/decimate.h"

#include <stdlib.h>
#include <string.h>

#include "proxy/vectors.h"

enum { MAX_DROPPED = 8, MAX_TRIPLETS = 4096, PICTURE_TRIPLETS = GF_MAX_CAPTION_BYTES / 3 };

typedef struct {
    int64_t frame;
    uint8_t bytes[3];
} triplet;

typedef struct {
    gf_sink sink;
    gf_sink *next;
    int step;
    int64_t first_frame, end_frame;
    gf_compose_method method;
    gf_picture *dropped[MAX_DROPPED]; /* the latest dropped I and P pictures since one was kept, the newest first */
    gf_picture *last;                 /* the shard's last picture waits for the captions that follow it */
    bool passed_any;
    int waiting;
    triplet triplets[MAX_TRIPLETS]; /* by frame */
} decimator;

void gf_decimate_captions(gf_sink *sink, int64_t frame, const uint8_t *captions, int size)
{
    enum { CC_VALID = 4 };
    decimator *d = (decimator *)sink;
    if (frame < d->first_frame || frame >= d->end_frame)
        return;
    for (; size >= 3 && d->waiting < MAX_TRIPLETS; size -= 3, captions += 3) {
        if (!(captions[0] & CC_VALID))
            continue;
        int at = d->waiting++;
        for (; at && d->triplets[at - 1].frame > frame; at--)
            d->triplets[at] = d->triplets[at - 1];
        d->triplets[at] = (triplet){frame, {captions[0], captions[1], captions[2]}};
    }
}

static bool is_filler(const uint8_t bytes[3]) { return !(bytes[0] & 2) && !((bytes[1] | bytes[2]) & 0x7F); }

/* Moves the triplets up to frame `until` into the picture. Where they do not fit, CEA-608's filler is left out, and
 * the rest wait for the next picture. */
static void give_captions(decimator *d, gf_picture *picture, int64_t until)
{
    const bool crowded = d->waiting > PICTURE_TRIPLETS && d->triplets[PICTURE_TRIPLETS].frame <= until;
    int taken = 0;
    picture->caption_bytes = 0;
    for (; taken < d->waiting && d->triplets[taken].frame <= until && picture->caption_bytes < GF_MAX_CAPTION_BYTES; taken++)
        if (!crowded || !is_filler(d->triplets[taken].bytes)) {
            memcpy(picture->captions + picture->caption_bytes, d->triplets[taken].bytes, 3);
            picture->caption_bytes += 3;
        }
    d->waiting -= taken;
    memmove(d->triplets, d->triplets + taken, (size_t)d->waiting * sizeof(triplet));
}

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

/* Passes on a picture of our own, and releases it. */
static gf_status pass(decimator *d, gf_picture *picture, int64_t captions_until)
{
    give_captions(d, picture, captions_until);
    d->passed_any = true;
    const gf_status status = d->next->put(d->next, picture);
    gf_picture_release(picture);
    return status;
}

static gf_status finish(decimator *d)
{
    gf_status status = GF_OK;
    if (d->last)
        status = pass(d, d->last, INT64_MAX);
    else if (!d->passed_any && d->dropped[0]) /* every kept frame is lost, and this one stands in */
        status = d->next->put(d->next, d->dropped[0]);
    d->last = NULL;
    return status == GF_OK ? d->next->put(d->next, NULL) : status;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    decimator *d = (decimator *)sink;
    if (!picture)
        return finish(d);
    if (picture->frame >= d->end_frame && (d->last || d->passed_any))
        return GF_OK;
    gf_decimate_captions(sink, picture->frame, picture->captions, picture->caption_bytes);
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
    if (kept->frame + d->step < d->end_frame)
        return pass(d, kept, kept->frame);
    d->last = kept;
    return GF_OK;
}

static void close_decimator(gf_sink *sink)
{
    decimator *d = (decimator *)sink;
    d->next->close(d->next);
    forget_dropped(d);
    gf_picture_release(d->last);
    free(d);
}

gf_sink *gf_decimate_open(gf_sink *next, int step, int64_t first_frame, int64_t end_frame, gf_compose_method method)
{
    decimator *d = next ? calloc(1, sizeof *d) : NULL;
    if (!d) {
        if (next)
            next->close(next);
        return NULL;
    }
    d->sink = (gf_sink){put, close_decimator};
    d->next = next;
    d->step = step;
    d->first_frame = first_frame;
    d->end_frame = end_frame;
    d->method = method;
    return &d->sink;
}
