#include "hybrid/hybrid.h"

#include <stdlib.h>

typedef struct {
    gf_sink sink;
    gf_lookahead *lookahead;
    gf_writer *writer;
} engine;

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
           shard->crf <= 51;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    gf_sink *next = gf_lookahead_sink(((engine *)sink)->lookahead);
    return next->put(next, picture);
}

static void close_engine(gf_sink *sink)
{
    engine *e = (engine *)sink;
    if (e->lookahead) {
        gf_sink *next = gf_lookahead_sink(e->lookahead);
        next->close(next);
    }
    if (e->writer)
        e->writer->close(e->writer);
    free(e);
}

gf_status gf_hybrid_open(gf_sink **hybrid, const gf_hybrid_settings *settings)
{
    *hybrid = NULL;
    const gf_lookahead_settings *shard = &settings->shard;
    if (!is_valid(settings) || (settings->writes_h263 && !suits_h263(settings)))
        return GF_BAD_ARGUMENT;
    if (gf_max(shard->width, shard->height) > GF_MAX_DIMENSION)
        return GF_PAST_LIMIT;
    engine *e = malloc(sizeof *e);
    if (!e)
        return GF_NO_MEMORY;
    e->sink = (gf_sink){put, close_engine};
    e->lookahead = gf_lookahead_open(shard, settings->cpu_flags);
    e->writer = settings->writes_h263
                    ? gf_h263_writer_open(&settings->format, shard->frame_step, &settings->methods, settings->cpu_flags)
                    : gf_h264_open(&settings->format, settings->cpu_flags);
    if (!e->lookahead || !e->writer) {
        close_engine(&e->sink);
        return GF_NO_MEMORY;
    }
    *hybrid = &e->sink;
    return GF_OK;
}

int gf_hybrid_pull(gf_sink *hybrid, gf_hybrid_output *output)
{
    const engine *e = (engine *)hybrid;
    gf_assignment assignment;
    const int ready = gf_lookahead_next(e->lookahead, &assignment);
    if (ready <= 0)
        return ready;
    const gf_status status = e->writer->write(e->writer, &assignment, &output->coded);
    output->given = assignment.picture->luma;
    output->given_stride = assignment.picture->stride;
    output->frame = assignment.frame;
    output->type = assignment.type;
    output->key = assignment.key;
    output->damaged = assignment.repeated || assignment.picture->concealed;
    return status == GF_OK ? 1 : status;
}
