#include "fields/fields.h"

#include <stdlib.h>

#include "fields/deinterlace.h"
#include "filter/plane.h"

enum { RING = 32 }; /* frames, which hold a window */

typedef struct {
    int64_t frame;
    gf_picture *picture;
    bool weighed;
    gf_evidence evidence;
} slot;

typedef struct {
    gf_sink sink;
    gf_sink *next;
    gf_fields_settings settings;
    int step;
    unsigned cpu_flags;
    gf_deinterlacer *deinterlacer;
    slot slots[RING];
    gf_picture *latest; /* that was put, up to the shard's end; it stands in for a lost last frame */
    int64_t due;        /* the frame to judge next */
    int64_t first_place, next_place, last_put;
} fields;

static int marks_of(const fields *f, int64_t frame) { return f->settings.marks[frame - f->settings.first_marked]; }

static slot *slot_of(fields *f, int64_t frame)
{
    slot *s = f->slots + frame % RING;
    if (s->frame != frame) {
        gf_picture_release(s->picture);
        *s = (slot){.frame = frame};
    }
    return s;
}

/* The picture of `frame`, if it has come and has the format of `like`. */
static const gf_picture *neighbour(const fields *f, int64_t frame, const gf_picture *like)
{
    const gf_picture *picture =
        frame >= 0 && f->slots[frame % RING].frame == frame ? f->slots[frame % RING].picture : NULL;
    return picture && picture->width == like->width && picture->height == like->height &&
                   picture->chroma_422 == like->chroma_422
               ? picture
               : NULL;
}

/* Weighs a frame against the next one, if both have come. */
static const gf_evidence *evidence_of(fields *f, int64_t frame)
{
    slot *s = slot_of(f, frame);
    if (!s->weighed) {
        const gf_picture *now = s->picture, *next = now ? neighbour(f, frame + 1, now) : NULL;
        const bool soft = marks_of(f, frame) & GF_MARK_SOFT;
        gf_field_measures measures = {0};
        if (next && !soft && f->settings.end_marked > 2) /* one pair is too little to overrule a file's flags */
            gf_measure_fields(&measures, now->luma, next->luma, now->stride, now->width, now->height, f->cpu_flags);
        gf_weigh_evidence(&s->evidence, &measures, frame, soft, &f->settings.prior);
        s->weighed = true;
    }
    return &s->evidence;
}

static gf_verdict judged(fields *f, int64_t frame)
{
    int64_t first = frame;
    while (first > frame - GF_JUDGE_REACH && first > f->settings.first_marked &&
           !(marks_of(f, first) & GF_MARK_BARRIER))
        first--;
    const gf_evidence *window[2 * GF_JUDGE_REACH + 1];
    int count = 0;
    for (int64_t each = first; each <= frame + GF_JUDGE_REACH && each < f->settings.end_marked; each++)
        window[count++] = evidence_of(f, each);
    return gf_judge(window, count, (int)(frame - first), frame);
}

static gf_verdict verdict_on(fields *f, int64_t frame, const gf_picture *picture)
{
    const gf_fields_settings *settings = &f->settings;
    gf_verdict verdict = {.kind = GF_SCAN_VIDEO, .role = GF_ROLE_FIELDS};
    if (settings->mode == GF_FIELDS_JUDGED)
        verdict = judged(f, frame);
    else
        verdict.bottom_first =
            picture && !picture->progressive ? !picture->top_field_first : settings->prior.bottom_first;
    if (verdict.kind == GF_SCAN_VIDEO && settings->order != GF_ORDER_FOUND)
        verdict.bottom_first = settings->order == GF_ORDER_BOTTOM_FIRST;
    return verdict;
}

/* Which of a frame's pictures are kept. Each is counted as if the whole file had its cadence, so no shard needs to know
 * what the others keep. */
static int kept_of(const fields *f, int64_t frame, gf_verdict verdict)
{
    if (verdict.kind == GF_SCAN_VIDEO && f->settings.field_rate)
        return (2 * frame % f->step ? 0 : GF_LOG_FIRST_KEPT) | ((2 * frame + 1) % f->step ? 0 : GF_LOG_SECOND_KEPT);
    const int64_t surplus_before =
        verdict.kind == GF_SCAN_FILM ? (frame - verdict.film_phase + GF_CYCLE) / GF_CYCLE : 0;
    return verdict.role == GF_ROLE_SURPLUS || (frame - surplus_before) % f->step ? 0 : GF_LOG_FIRST_KEPT;
}

/* Passes on `picture` under another number, and releases it. It must be the caller's to write to. */
static gf_status pass_on(fields *f, gf_picture *picture, int64_t place)
{
    if (!picture)
        return GF_NO_MEMORY;
    for (int side = 0; side < 2; side++)
        picture->ref_frame[side] += place - picture->frame;
    f->last_put = picture->frame = place;
    picture->progressive = true;
    const gf_status status = f->next->put(f->next, picture);
    gf_picture_release(picture);
    return status;
}

/* Where pulldown lay between them, the source's vectors span unknown times. The look-ahead will search. */
static void forget_vectors(gf_picture *picture)
{
    picture->type = GF_PICTURE_I;
    picture->coefficients = NULL;
    for (int i = 0; i < picture->mb_width * picture->mb_height; i++)
        picture->mbs[i] = (gf_source_mb){.flags = GF_MB_INTRA};
}

/* Whether a weave has the combs of two different pictures, as when an edit took a field's partner away. */
static bool is_mismatch(const fields *f, const gf_picture *now, const gf_picture *next, int first_field)
{
    gf_field_measures m;
    gf_measure_fields(&m, now->luma, next->luma, now->stride, now->width, now->height, f->cpu_flags);
    return m.torn[first_field] > m.torn[GF_OWN] / 2 + 4 * m.blocks;
}

/* A picture of the caller's own, or NULL. */
static gf_picture *made(fields *f, gf_picture *now, gf_verdict verdict, bool second)
{
    const bool has_past = !(marks_of(f, now->frame) & GF_MARK_BARRIER);
    const gf_field_frames frames = {has_past ? neighbour(f, now->frame - 1, now) : NULL, now,
                                    neighbour(f, now->frame + 1, now), verdict.bottom_first};
    gf_picture *picture;
    if (verdict.role == GF_ROLE_WHOLE || verdict.role == GF_ROLE_LINGERS)
        picture = gf_picture_view(now);
    else if (verdict.role == GF_ROLE_FIELDS)
        picture = gf_deinterlace(f->deinterlacer, &frames, second);
    else if (frames.next && !is_mismatch(f, now, frames.next, verdict.bottom_first))
        picture = gf_weave(f->deinterlacer, &frames);
    else
        picture = gf_deinterlace(f->deinterlacer, &frames, true);
    if (picture && (verdict.kind == GF_SCAN_FILM || (verdict.kind == GF_SCAN_VIDEO && f->settings.field_rate)))
        forget_vectors(picture);
    return picture;
}

static void note(fields *f, int64_t frame, const gf_picture *picture, gf_verdict verdict, int kept)
{
    int entry = (int)verdict.kind | verdict.bottom_first * GF_LOG_BOTTOM_FIRST | verdict.sure * GF_LOG_SURE;
    if (marks_of(f, frame) & GF_MARK_SOFT && f->settings.mode == GF_FIELDS_JUDGED)
        entry = GF_SCAN_FILM;
    if (picture && !picture->progressive)
        entry |= GF_LOG_MARKED_INTERLACED | (picture->top_field_first ? 0 : GF_LOG_MARKED_BOTTOM_FIRST);
    f->settings.log[frame - f->settings.first_frame] = (uint8_t)(entry | kept);
}

/* Judges the next frame of the shard, and passes on what it gives. */
static gf_status settle(fields *f)
{
    const int64_t frame = f->due++;
    gf_picture *picture = slot_of(f, frame)->picture;
    const gf_verdict verdict = verdict_on(f, frame, picture);
    int kept = kept_of(f, frame, verdict);
    if (!kept && frame == f->settings.end_frame - 1 && f->next_place == f->first_place)
        kept = GF_LOG_FIRST_KEPT; /* no shard is empty */
    note(f, frame, picture, verdict, kept);

    gf_status status = GF_OK;
    for (int second = 0; second < 2; second++)
        if (kept & GF_LOG_FIRST_KEPT << second) {
            if (picture && f->next && status == GF_OK)
                status = pass_on(f, made(f, picture, verdict, second), f->next_place);
            f->next_place += f->step;
        }
    /* The sink that drops a frame leads the others' vectors across it. */
    const int64_t between = f->next_place - f->step + frame % f->step;
    if (!kept && picture && f->next && verdict.kind != GF_SCAN_FILM && between % f->step > 0 && between > f->last_put)
        status = pass_on(f, gf_picture_view(picture), between);
    for (slot *s = f->slots; s < f->slots + RING; s++)
        if (s->picture && s->frame < frame) {
            gf_picture_release(s->picture);
            s->picture = NULL;
        }
    return status;
}

int gf_fields_drain(gf_sink *sink)
{
    fields *f = (fields *)sink;
    if (f->due >= f->settings.end_frame)
        return 0;
    const gf_status status = settle(f);
    return status == GF_OK ? 1 : status;
}

static gf_status finish(fields *f)
{
    int status;
    do
        status = gf_fields_drain(&f->sink);
    while (status > 0);
    if (!f->next || status != GF_OK)
        return status;
    const int64_t last_place = f->next_place - f->step;
    if (f->last_put < last_place && f->latest) {
        gf_picture *stand_in = gf_picture_view(f->latest);
        if (stand_in) {
            forget_vectors(stand_in);
            stand_in->concealed = 1;
        }
        status = pass_on(f, stand_in, last_place);
    }
    return status == GF_OK ? f->next->put(f->next, NULL) : status;
}

/* Settles the frames that wait for nothing after `frame`. */
static gf_status settle_up_to(fields *f, int64_t frame)
{
    const int wait = f->settings.mode == GF_FIELDS_JUDGED ? GF_JUDGE_REACH + 1 : 1;
    gf_status status = GF_OK;
    while (status == GF_OK && f->due < f->settings.end_frame && f->due + wait <= frame)
        status = settle(f);
    return status;
}

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    fields *f = (fields *)sink;
    if (!picture)
        return finish(f);
    const int64_t frame = picture->frame;
    if (frame < f->settings.end_frame || !f->latest) {
        gf_picture_release(f->latest);
        f->latest = gf_picture_retain(picture);
    }
    if (frame < f->settings.first_marked || frame >= f->settings.end_marked)
        return GF_OK;
    const gf_status status = settle_up_to(f, frame - 1); /* only after a gap, and before its slots are used again */
    slot *s = slot_of(f, frame);
    gf_picture_release(s->picture);
    s->picture = gf_picture_retain(picture);
    if (f->settings.mode == GF_FIELDS_JUDGED && frame > f->settings.first_marked)
        evidence_of(f, frame - 1); /* now, while the pictures are in the cache */
    return status == GF_OK ? settle_up_to(f, frame) : status;
}

static void close_fields(gf_sink *sink)
{
    fields *f = (fields *)sink;
    for (int i = 0; i < RING; i++)
        gf_picture_release(f->slots[i].picture);
    gf_picture_release(f->latest);
    gf_deinterlacer_close(f->deinterlacer);
    if (f->next)
        f->next->close(f->next);
    free(f);
}

gf_sink *gf_fields_open(gf_sink *next, const gf_fields_settings *settings, int step, unsigned cpu_flags)
{
    fields *f = malloc(sizeof *f);
    gf_deinterlacer *deinterlacer = f ? gf_deinterlacer_open(settings->compensates, cpu_flags) : NULL;
    if (!deinterlacer) {
        free(f);
        if (next)
            next->close(next);
        return NULL;
    }
    const int64_t first_place = (settings->first_frame + step - 1) / step * step;
    *f = (fields){.sink = {put, close_fields},
                  .next = next,
                  .settings = *settings,
                  .step = step,
                  .cpu_flags = cpu_flags,
                  .deinterlacer = deinterlacer,
                  .due = settings->first_frame,
                  .first_place = first_place,
                  .next_place = first_place,
                  .last_put = first_place - step};
    return &f->sink;
}
