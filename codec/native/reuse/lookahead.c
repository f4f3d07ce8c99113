#include "reuse/lookahead.h"

#include <stdlib.h>
#include <string.h>

#include "reuse/window.h"

enum {
    MAX_GROUP = 12,
    MIN_GROUP = 3,
    DEPTH = 12, /* pictures weighed beyond the group being coded, if they fit in WINDOW_BYTES; twice at high effort */
    WINDOW_BYTES = 160 << 20,
    MAX_WAITING = 16,
    SAMPLED_ROWS = 5, /* one in this many decides a group's length */
};

/* The part of an anchor's detail that prediction may leave. */
static const float LONG_GROUP_LIMIT = 0.77f, SHORT_GROUP_LIMIT = 0.9f, NEW_SCENE = 0.92f;

struct gf_lookahead {
    gf_sink sink;
    gf_lookahead_settings settings;
    gf_window window;
    int depth;

    /* Pictures that were put and are not yet in the window; the first may be there already, or be lead-in. */
    gf_picture *waiting[MAX_WAITING];
    int waiting_count;
    bool ended;
    int64_t next_frame;

    int last_key, last_anchor; /* positions; groups are formed up to last_anchor */
    int coded_key, coded_anchor;
    int queue[MAX_GROUP], queued, taken; /* the group being coded, in coded order */
    gf_hint *leaf_hints;                 /* for two pictures */
    gf_assignment twin;                  /* the next one to give, if it has a picture */
};

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    gf_lookahead *l = (gf_lookahead *)sink;
    if (!picture) {
        l->ended = true;
        if (l->settings.end_frame == INT64_MAX && l->waiting_count)
            l->settings.end_frame = l->waiting[l->waiting_count - 1]->frame + 1;
        return GF_OK;
    }
    if (picture->width != l->settings.width || picture->height != l->settings.height)
        return GF_UNSUPPORTED;
    if (l->waiting_count == MAX_WAITING)
        return GF_BAD_ARGUMENT;
    l->waiting[l->waiting_count++] = gf_picture_retain(picture);
    return GF_OK;
}

/* Moves the picture for the next frame into the window: its own, else the last before it, else the first after. */
static bool admit(gf_lookahead *l)
{
    const bool complete = l->next_frame >= l->settings.end_frame;
    while (l->waiting_count > 1 && (complete || l->waiting[1]->frame <= l->next_frame)) {
        gf_picture_release(l->waiting[0]);
        memmove(l->waiting, l->waiting + 1, (size_t)--l->waiting_count * sizeof *l->waiting);
    }
    if (complete || !l->waiting_count || (l->waiting[0]->frame < l->next_frame && l->waiting_count == 1 && !l->ended))
        return false;
    gf_entry *entry = gf_entry_at(&l->window, l->window.end++);
    entry->picture = gf_picture_retain(l->waiting[0]);
    entry->frame = l->next_frame;
    entry->brightness.mean = -1;
    entry->repeated = entry->picture->frame != entry->frame;
    l->next_frame += l->settings.frame_step;
    return true;
}

static bool make_reference(gf_window *window, int position, gf_picture_type type, int past, int future, int depth)
{
    gf_entry *entry = gf_entry_at(window, position);
    const size_t mbs = (size_t)window->mb_width * window->mb_height;
    if (!entry->dependence) {
        entry->dependence = calloc(mbs, sizeof(gf_dependence) + 3 * sizeof(float) + sizeof(gf_hint));
        if (!entry->dependence)
            return false;
        entry->local_weight = (float *)(entry->dependence + mbs);
        entry->weight = entry->local_weight + mbs;
        entry->activity = entry->weight + mbs;
        entry->hints = (gf_hint *)(entry->activity + mbs);
    }
    entry->type = type;
    entry->key = false;
    entry->reference = true;
    entry->refs[0] = past;
    entry->refs[1] = future;
    entry->depth = depth;
    if (type != GF_PICTURE_I)
        gf_trace_hints(window, position, entry->hints);
    entry->fade = type == GF_PICTURE_P && !window->plain ? gf_find_fade(window, position) : (gf_fade){0};
    return true;
}

/* The source's anchor strictly between the two that is nearest to `wanted`; -1 if there is none. */
static int source_anchor(gf_window *window, int past, int future, int wanted)
{
    int best = -1;
    for (int position = past + 1; position < future; position++)
        if (gf_entry_at(window, position)->picture->type != GF_PICTURE_B &&
            (best < 0 || abs(position - wanted) < abs(best - wanted)))
            best = position;
    return best;
}

/* A decoder holds four references: two anchors and two levels between. The first of two neighbours can be a third
 * level, since it takes the place of the reference before it. */
static bool form_pyramid(gf_window *window, int past, int future, int depth)
{
    const int between = future - past - 1;
    if (depth > 2 ? depth > 3 || between != 2 || window->max_leaves > 1 : between <= window->max_leaves) {
        for (int position = past + 1; position < future; position++) {
            gf_entry *entry = gf_entry_at(window, position);
            entry->type = GF_PICTURE_B;
            entry->key = entry->reference = false;
            entry->refs[0] = past;
            entry->refs[1] = future;
        }
        return true;
    }
    int middle = source_anchor(window, past, future, (past + future) / 2);
    middle = middle < 0 || depth > 2 ? (past + future) / 2 : middle;
    if (!make_reference(window, middle, GF_PICTURE_B, past, future, depth) || !gf_search_hints(window, middle))
        return false;
    gf_measure(window, middle, 1);
    return form_pyramid(window, past, middle, depth + 1) && form_pyramid(window, middle, future, depth + 1);
}

static bool form_key(gf_lookahead *l)
{
    const int position = l->last_key = ++l->last_anchor;
    if (!make_reference(&l->window, position, GF_PICTURE_I, position - 1, -1, 0))
        return false;
    gf_entry_at(&l->window, position)->key = true;
    gf_measure_key(&l->window, position);
    gf_weigh_group(&l->window, position - 1, position);
    return true;
}

/* Takes the longest group whose anchor is predicted well enough. An anchor that cannot be predicted even across the
 * shortest one begins a new scene. */
static bool form_group(gf_lookahead *l)
{
    gf_window *window = &l->window;
    const int past = l->last_anchor, last = gf_min(window->end, l->last_key + l->settings.key_interval) - 1;
    if (past < 0 || past == last)
        return form_key(l);
    int anchor = gf_min(past + (l->settings.b_pictures ? MAX_GROUP : 1), last);
    if (anchor < last && source_anchor(window, past, anchor + 1, anchor) > 0)
        anchor = source_anchor(window, past, anchor + 1, anchor);
    for (;;) {
        if (!make_reference(window, anchor, GF_PICTURE_P, past, -1, 0))
            return false;
        const int length = anchor - past, shorter = source_anchor(window, past, anchor, (past + anchor) / 2);
        /* With more references among its B pictures, a long group pays for longer. */
        const float limit = length > MAX_GROUP / 2 && window->max_leaves > 1 ? LONG_GROUP_LIMIT : SHORT_GROUP_LIMIT;
        if (shorter < 0 || length <= MIN_GROUP || gf_measure(window, anchor, SAMPLED_ROWS) < limit)
            break;
        anchor = shorter;
    }
    if (!gf_search_hints(window, anchor))
        return false;
    if (gf_measure(window, anchor, 1) > NEW_SCENE)
        gf_entry_at(window, anchor)->type = GF_PICTURE_I;
    if (!form_pyramid(window, past, anchor, 1))
        return false;
    gf_weigh_group(window, past, anchor);
    for (int position = past; position < anchor; position++)
        gf_drop_pyramid(window, gf_entry_at(window, position));
    l->last_anchor = anchor;
    return true;
}

static void queue_between(gf_lookahead *l, int past, int future)
{
    for (int position = past + 1; position < future; position++) {
        const gf_entry *entry = gf_entry_at(&l->window, position);
        if (entry->refs[0] != past || entry->refs[1] != future)
            continue;
        l->queue[l->queued++] = position;
        if (entry->reference) {
            queue_between(l, past, position);
            queue_between(l, position, future);
        }
    }
}

/* Queues the next group if enough is known of what follows it. Returns 1, 0 or a status. */
static int queue_group(gf_lookahead *l)
{
    gf_window *window = &l->window;
    for (; window->first < l->coded_anchor; window->first++)
        gf_retire(window, gf_entry_at(window, window->first));
    bool closed = false;
    while (!closed && l->last_anchor - l->coded_anchor < l->depth + MAX_GROUP) {
        while (window->end - l->last_anchor <= MAX_GROUP && admit(l))
            if (!gf_find_motion(window, window->end - 1))
                return GF_NO_MEMORY;
        const bool complete = l->next_frame >= l->settings.end_frame;
        closed = complete && l->last_anchor == window->end - 1;
        if (!complete && window->end - l->last_anchor <= MAX_GROUP)
            return l->ended ? GF_DAMAGED : 0;
        if (!closed && !form_group(l))
            return GF_NO_MEMORY;
    }
    if (l->coded_anchor == l->last_anchor) {
        admit(l); /* lets go of pictures past the shard */
        return 0;
    }

    int anchor = l->coded_anchor + 1;
    while (gf_entry_at(window, anchor)->type == GF_PICTURE_B)
        anchor++;
    gf_weigh_anchors(window, anchor, l->last_anchor);
    l->queue[0] = anchor;
    l->queued = 1;
    l->taken = 0;
    queue_between(l, l->coded_anchor, anchor);
    l->coded_anchor = anchor;
    return 1;
}

/* Takes the next picture of the queue. */
static void assign(gf_lookahead *l, gf_assignment *assignment, gf_hint *leaf_hints)
{
    const int position = l->queue[l->taken++];
    const gf_entry *entry = gf_entry_at(&l->window, position);
    gf_hint *hints = entry->reference ? entry->hints : leaf_hints;
    if (!entry->reference)
        gf_trace_hints(&l->window, position, hints);
    const float offset = position < l->settings.qp_offset_count ? l->settings.qp_offsets[position] : 0;
    gf_set_quantisers(&l->window, position, offset, hints);
    if (entry->key)
        l->coded_key = position;
    *assignment = (gf_assignment){
        .picture = entry->picture,
        .hints = hints,
        .type = entry->type,
        .key = entry->key,
        .reference = entry->reference,
        .order = position - l->coded_key,
        .ref_order = {entry->refs[0] - l->coded_key, entry->refs[1] - l->coded_key},
        .frame = entry->frame,
        .repeated = entry->repeated,
        .fade = entry->type == GF_PICTURE_P ? entry->fade : (gf_fade){0},
        .effort = l->settings.effort,
    };
}

int gf_lookahead_next(gf_lookahead *l, gf_assignment *assignment)
{
    if (l->twin.picture) {
        *assignment = l->twin;
        l->twin.picture = NULL;
        return 1;
    }
    const int status = l->taken < l->queued ? 1 : queue_group(l);
    if (status <= 0)
        return status;
    const int position = l->queue[l->taken];
    assign(l, assignment, l->leaf_hints);
    if (!assignment->reference && !gf_entry_at(&l->window, position + 1)->reference) {
        assign(l, &l->twin, l->leaf_hints + l->window.mb_width * l->window.mb_height);
        assignment->twin = &l->twin;
    }
    return 1;
}

static void close_lookahead(gf_sink *sink)
{
    gf_lookahead *l = (gf_lookahead *)sink;
    for (int i = 0; i < l->waiting_count; i++)
        gf_picture_release(l->waiting[i]);
    for (int position = l->window.first; position < l->window.end; position++)
        gf_retire(&l->window, gf_entry_at(&l->window, position));
    for (int i = 0; i < GF_WINDOW_SIZE; i++) {
        free(l->window.entries[i].dependence);
        free(l->window.entries[i].found);
    }
    for (int i = 0; i < l->window.spare_count; i++)
        free(l->window.spare_pyramids[i]);
    gf_motion_close(l->window.search);
    free(l->window.flow);
    free(l->leaf_hints);
    free(l);
}

gf_lookahead *gf_lookahead_open(const gf_lookahead_settings *settings, unsigned cpu_flags)
{
    gf_lookahead *l = calloc(1, sizeof *l);
    if (!l)
        return NULL;
    l->sink = (gf_sink){put, close_lookahead};
    l->settings = *settings;
    l->window.mb_width = (settings->width + 15) / 16;
    l->window.mb_height = (settings->height + 15) / 16;
    l->window.crf = settings->crf;
    l->window.effort = settings->effort;
    l->window.max_leaves = settings->effort == GF_EFFORT_HIGH ? 1 : 2;
    l->window.plain = l->window.trusts_source = !settings->b_pictures;
    const int mbs = l->window.mb_width * l->window.mb_height;
    const int depth = settings->effort == GF_EFFORT_HIGH ? 2 * DEPTH : DEPTH;
    l->depth = gf_clamp(WINDOW_BYTES / (400 * mbs) - 2 * MAX_GROUP, 0, depth);
    l->next_frame = (settings->first_frame + settings->frame_step - 1) / settings->frame_step * settings->frame_step;
    l->last_anchor = l->coded_anchor = -1;
    gf_block_dsp_init(&l->window.block, cpu_flags);
    l->leaf_hints = calloc(2 * (size_t)mbs, sizeof *l->leaf_hints);
    l->window.search = gf_motion_open(l->window.mb_width, l->window.mb_height, cpu_flags);
    l->window.flow = calloc(2 * (size_t)mbs, sizeof(gf_mv));
    if (l->leaf_hints && l->window.search && l->window.flow) {
        l->window.found = l->window.flow + mbs;
        return l;
    }
    close_lookahead(&l->sink);
    return NULL;
}

gf_sink *gf_lookahead_sink(gf_lookahead *lookahead) { return &lookahead->sink; }
