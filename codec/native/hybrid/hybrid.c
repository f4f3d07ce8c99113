#include "hybrid/hybrid.h"

#include <stdlib.h>

#include "hybrid/rung.h"

typedef struct {
    gf_sink sink;
    gf_lookahead *lookahead;
    int count;
    gf_writer *writers[GF_MAX_RUNGS];
    gf_rung *rungs[GF_MAX_RUNGS]; /* NULL without a ladder */
    gf_assignment shared;
    int turn; /* the writer that takes it next */
} engine;

static bool suits_h263(const gf_hybrid_settings *settings)
{
    const gf_methods *methods = &settings->methods;
    return gf_h263_source_format(settings->format.width, settings->format.height) && !settings->shard.b_pictures &&
           methods->refine >= 0 && methods->refine <= GF_FULL_SEARCH && methods->qdct_bits >= 8 &&
           methods->qdct_bits <= 11;
}

static bool has_valid_rungs(const gf_hybrid_settings *settings)
{
    if (settings->rung_count < 0 || settings->rung_count > (settings->writes_h263 ? 0 : GF_MAX_RUNGS))
        return false;
    for (const gf_rung_settings *rung = settings->rungs; rung < settings->rungs + settings->rung_count; rung++)
        if (rung->width <= 0 || rung->width > settings->shard.width || rung->height <= 0 ||
            rung->height > settings->shard.height || (rung->width | rung->height) % 2)
            return false;
    return true;
}

static bool is_valid(const gf_hybrid_settings *settings)
{
    const gf_lookahead_settings *shard = &settings->shard;
    return shard->width > 0 && shard->height > 0 && shard->width % 2 == 0 && shard->height % 2 == 0 &&
           shard->width == settings->format.width && shard->height == settings->format.height &&
           shard->first_frame >= 0 && shard->frame_step > 0 && shard->key_interval > 0 && shard->crf >= 0 &&
           shard->crf <= 51 && has_valid_rungs(settings);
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
    for (int at = 0; at < e->count; at++) {
        if (e->writers[at])
            e->writers[at]->close(e->writers[at]);
        gf_rung_close(e->rungs[at]);
    }
    free(e);
}

static bool open_outputs(engine *e, const gf_hybrid_settings *settings)
{
    gf_output_format format = settings->format;
    const unsigned cpu_flags = settings->cpu_flags;
    e->count = gf_max(settings->rung_count, 1);
    for (int at = 0; at < e->count; at++) {
        if (settings->rung_count) {
            const gf_rung_settings *rung = &settings->rungs[at];
            format.width = rung->width;
            format.height = rung->height;
            if (!(e->rungs[at] = gf_rung_open(rung->width, rung->height, rung->qp_offset, cpu_flags)))
                return false;
        }
        e->writers[at] = settings->writes_h263
                             ? gf_h263_writer_open(&format, settings->shard.frame_step, &settings->methods, cpu_flags)
                             : gf_h264_open(&format, cpu_flags);
        if (!e->writers[at])
            return false;
    }
    return true;
}

gf_status gf_hybrid_open(gf_sink **hybrid, const gf_hybrid_settings *settings)
{
    *hybrid = NULL;
    const gf_lookahead_settings *shard = &settings->shard;
    if (!is_valid(settings) || (settings->writes_h263 && !suits_h263(settings)))
        return GF_BAD_ARGUMENT;
    if (gf_max(shard->width, shard->height) > GF_MAX_DIMENSION)
        return GF_PAST_LIMIT;
    engine *e = calloc(1, sizeof *e);
    if (!e)
        return GF_NO_MEMORY;
    e->sink = (gf_sink){put, close_engine};
    e->lookahead = gf_lookahead_open(shard, settings->cpu_flags);
    if (!e->lookahead || !open_outputs(e, settings)) {
        close_engine(&e->sink);
        return GF_NO_MEMORY;
    }
    *hybrid = &e->sink;
    return GF_OK;
}

int gf_hybrid_pull(gf_sink *hybrid, gf_hybrid_output *output)
{
    engine *e = (engine *)hybrid;
    if (e->turn == 0) {
        const int ready = gf_lookahead_next(e->lookahead, &e->shared);
        if (ready <= 0)
            return ready;
    }
    const int at = e->turn;
    e->turn = (at + 1) % e->count;
    gf_assignment assignment = e->shared;
    if (e->rungs[at] && !gf_rung_assign(e->rungs[at], &e->shared, &assignment))
        return GF_NO_MEMORY;
    const gf_status status = e->writers[at]->write(e->writers[at], &assignment, &output->coded);
    output->rung = at;
    output->given = assignment.picture->luma;
    output->given_stride = assignment.picture->stride;
    output->frame = assignment.frame;
    output->type = assignment.type;
    output->key = assignment.key;
    output->damaged = assignment.repeated || assignment.picture->concealed;
    return status == GF_OK ? 1 : status;
}
