#include "hybrid/hybrid.h"

#include <stdlib.h>

#include "common/source.h"
#include "filter/conform.h"
#include "proxy/decimate.h"
#include "proxy/resize.h"

struct gf_hybrid {
    gf_source *source;
    gf_sink *chain;
    gf_lookahead *lookahead;
    gf_writer *writer;
    gf_picture *held; /* the latest in display order, which B pictures may still precede */
    int64_t shown;    /* the last display number passed on */
};

static bool suits_h263(const gf_hybrid_settings *settings)
{
    const gf_methods *methods = &settings->methods;
    return gf_h263_source_format(settings->format.width, settings->format.height) && !settings->shard.b_pictures &&
           methods->refine >= 0 && methods->refine <= GF_FULL_SEARCH && methods->qdct_bits >= 8 &&
           methods->qdct_bits <= 11;
}

static bool is_valid(const gf_hybrid_settings *settings)
{
    const gf_lookahead_settings *shard = &settings->shard;
    return shard->width > 0 && shard->height > 0 && shard->width % 2 == 0 && shard->height % 2 == 0 &&
           shard->width == settings->format.width && shard->height == settings->format.height &&
           shard->first_frame >= 0 && shard->frame_step > 0 && shard->key_interval > 0 && shard->crf >= 0 &&
           shard->crf <= 51 && settings->halvings >= 0 && settings->halvings <= 2 &&
           settings->source_width >= shard->width && settings->source_height >= shard->height &&
           (settings->source_width | settings->source_height) % 2 == 0;
}

gf_status gf_hybrid_open(gf_hybrid **hybrid, const gf_hybrid_settings *settings)
{
    *hybrid = NULL;
    if (!is_valid(settings) || (settings->writes_h263 && !suits_h263(settings)))
        return GF_BAD_ARGUMENT;
    if (gf_max(settings->source_width, settings->source_height) > GF_MAX_DIMENSION)
        return GF_PAST_LIMIT;
    gf_hybrid *h = calloc(1, sizeof *h);
    if (!h)
        return GF_NO_MEMORY;
    h->shown = INT64_MIN;
    const bool in_dct_domain =
        settings->halvings ? settings->methods.resize == GF_RESIZE_DCT : settings->format.convert_intra;
    h->source = (settings->reads_h263 ? gf_h263_open : gf_mpeg12_open)(settings->cpu_flags,
                                                                       in_dct_domain ? GF_WANT_COEFFICIENTS : 0);
    h->lookahead = gf_lookahead_open(&settings->shard, settings->cpu_flags);
    h->chain = h->lookahead ? gf_lookahead_sink(h->lookahead) : NULL;
    /* Each sink goes in front of those before. */
    const gf_lookahead_settings *shard = &settings->shard;
    for (int halving = settings->halvings; halving > 0; halving--)
        h->chain = gf_resize_open(h->chain, &settings->methods, halving == 2, settings->cpu_flags);
    if (shard->frame_step > 1)
        h->chain = gf_decimate_open(h->chain, shard->frame_step, settings->methods.compose);
    h->chain = gf_conform_open(h->chain, settings->source_width, settings->source_height, settings->cpu_flags);
    h->chain = gf_deinterlace_open(h->chain, settings->deinterlace, shard->frame_step, settings->cpu_flags);
    h->writer = settings->writes_h263
                    ? gf_h263_writer_open(&settings->format, shard->frame_step, &settings->methods, settings->cpu_flags)
                    : gf_h264_open(&settings->format, settings->cpu_flags);
    if (!h->source || !h->chain || !h->writer) {
        gf_hybrid_close(h);
        return GF_NO_MEMORY;
    }
    *hybrid = h;
    return GF_OK;
}

/* Passes on a picture, unless its turn is over, and releases it. */
static gf_status show(gf_hybrid *h, gf_picture *picture)
{
    gf_status status = GF_OK;
    if (picture && picture->frame > h->shown) {
        h->shown = picture->frame;
        status = h->chain->put(h->chain, picture);
    }
    gf_picture_release(picture);
    return status;
}

gf_status gf_hybrid_push(gf_hybrid *h, const uint8_t *data, size_t size, int64_t frame)
{
    gf_picture *picture = NULL;
    if (data) {
        const gf_status status = h->source->decode(h->source, data, size, frame, &picture);
        if (!picture)
            return status == GF_NO_MEMORY ? status : GF_OK; /* a neighbour will stand in */
        if (h->held && picture->frame < h->held->frame)
            return show(h, picture);
    }
    const gf_status status = show(h, h->held);
    h->held = picture;
    return data || status != GF_OK ? status : h->chain->put(h->chain, NULL);
}

void gf_hybrid_skip(gf_hybrid *h, const uint8_t *data, size_t size) { h->source->skim(h->source, data, size); }

int gf_hybrid_pull(gf_hybrid *h, gf_hybrid_output *output)
{
    gf_assignment assignment;
    const int ready = gf_lookahead_next(h->lookahead, &assignment);
    if (ready <= 0)
        return ready;
    const gf_status status = h->writer->write(h->writer, &assignment, &output->coded);
    output->given = assignment.picture->luma;
    output->given_stride = assignment.picture->stride;
    output->frame = assignment.frame;
    output->type = assignment.type;
    output->key = assignment.key;
    output->damaged = assignment.repeated || assignment.picture->concealed;
    return status == GF_OK ? 1 : status;
}

void gf_hybrid_close(gf_hybrid *h)
{
    gf_picture_release(h->held);
    if (h->source)
        h->source->close(h->source);
    if (h->chain)
        h->chain->close(h->chain);
    if (h->writer)
        h->writer->close(h->writer);
    free(h);
}
