/* Searches for the motion that a source does not give, or gives poorly. */
#include <stdlib.h>
#include <string.h>

#include "reuse/window.h"

/* A source's vectors are trusted until this share of a P picture is intra or moves faster than this, in quarter samples
 * a frame. Encoders lose track of fast motion, and its errors add up along a chain. */
enum { RESTLESS_PERCENT = 40, FAST_MOTION = 8 };
/* In pictures: the longest search across B pictures that keep their own vectors. */
enum { LONGEST_BRIDGE = 3 };
/* Such a search is made again picture by picture if this share of the last B picture's vectors differ from it, by
 * more than so many quarter samples and a third of its own. One of the two has then lost track. */
enum { DISPUTED_PERCENT = 45, TOLERANCE = 16 };

GF_INLINE int length_of(int x, int y) { return abs(x) + abs(y); }

static bool is_restless(const gf_window *window, const gf_entry *entry)
{
    const int mbs = window->mb_width * window->mb_height;
    const int64_t fast = FAST_MOTION * llabs(entry->frame - entry->ref_frame[0]);
    int count = 0;
    for (const gf_source_mb *mb = entry->mbs; mb < entry->mbs + mbs; mb++)
        count += !(mb->flags & GF_MB_FORWARD) | (length_of(mb->mv[0].x, mb->mv[0].y) > fast);
    return 100 * count > RESTLESS_PERCENT * mbs;
}

/* NULL without memory. */
static const uint8_t *pyramid_of(gf_window *window, gf_entry *entry)
{
    if (entry->pyramid)
        return entry->pyramid;
    entry->pyramid = window->spare_count ? window->spare_pyramids[--window->spare_count]
                                         : calloc(1, gf_motion_pyramid_size(window->search));
    if (entry->pyramid)
        gf_motion_reduce(window->search, entry->pyramid, entry->picture->luma, entry->picture->stride);
    return entry->pyramid;
}

void gf_drop_pyramid(gf_window *window, gf_entry *entry)
{
    if (entry->pyramid)
        window->spare_pyramids[window->spare_count++] = entry->pyramid;
    entry->pyramid = NULL;
}

void gf_retire(gf_window *window, gf_entry *entry)
{
    gf_drop_pyramid(window, entry);
    gf_picture_release(entry->picture);
}

/* Sets `vectors` to a picture's own, scaled to `span` frames, where it has any. */
static void scale_vectors(const gf_window *window, const gf_entry *entry, int64_t span, gf_mv *vectors)
{
    int scales[2];
    for (int side = 0; side < 2; side++)
        scales[side] = gf_span_scale(span, entry->ref_frame[side] - entry->frame);
    const int nearer = abs(scales[1]) > abs(scales[0]);
    for (int i = 0; i < window->mb_width * window->mb_height; i++)
        vectors[i] = gf_scaled_motion(entry->mbs + i, scales, nearer, vectors[i]);
}

/* Whether a B picture's vectors contradict the last search, which spanned `span` frames. */
static bool is_disputed(gf_window *window, const gf_entry *entry, int64_t span)
{
    const int mbs = window->mb_width * window->mb_height;
    if (!entry->mbs)
        return true;
    memset(window->found, 0, (size_t)mbs * sizeof *window->found);
    scale_vectors(window, entry, span, window->found);
    int count = 0;
    for (int i = 0; i < mbs; i++) {
        const gf_mv own = window->found[i], searched = window->flow[i];
        count +=
            3 * (length_of(own.x - searched.x, own.y - searched.y) - TOLERANCE) > length_of(searched.x, searched.y);
    }
    return 100 * count > DISPUTED_PERCENT * mbs;
}

/* Searches against the picture `span` before. */
static bool search(gf_window *window, int position, int span)
{
    gf_entry *entry = gf_entry_at(window, position), *before = gf_entry_at(window, position - span);
    const int mbs = window->mb_width * window->mb_height;
    if (!entry->found)
        entry->found = calloc((size_t)mbs, sizeof *entry->found);
    if (!entry->found || !pyramid_of(window, before) || !pyramid_of(window, entry))
        return false;
    if (span != window->flow_span)
        for (int i = 0; i < mbs; i++)
            window->flow[i] = gf_scale_vector(window->flow[i], gf_span_scale(span, window->flow_span));
    window->flow_span = span;
    if (entry->mbs && !entry->searched)
        scale_vectors(window, entry, before->frame - entry->frame, window->flow); /* the guess */
    gf_motion_find(window->search, entry->pyramid, before->pyramid, window->flow);
    for (int i = 0; i < mbs; i++) {
        entry->found[i].mv[0] = window->flow[i];
        entry->found[i].flags = GF_MB_FORWARD;
    }
    entry->searched = true;
    entry->mbs = entry->found;
    entry->ref_frame[0] = before->frame;
    entry->ref_frame[1] = entry->frame;
    return true;
}

bool gf_find_motion(gf_window *window, int position)
{
    gf_entry *entry = gf_entry_at(window, position);
    const gf_picture *picture = entry->picture;
    entry->mbs = picture->type != GF_PICTURE_I && !entry->repeated ? picture->mbs : NULL;
    entry->ref_frame[0] = picture->ref_frame[0];
    entry->ref_frame[1] = picture->ref_frame[1];
    entry->searched = false;
    if (!position)
        return true;
    if (!window->plain && entry->mbs && picture->type == GF_PICTURE_P)
        window->trusts_source = window->effort == GF_EFFORT_NORMAL && !is_restless(window, entry);
    /* A lone I picture can borrow the motion of its neighbours. */
    if (window->trusts_source &&
        (picture->type != GF_PICTURE_I || gf_entry_at(window, position - 1)->picture->type != GF_PICTURE_I))
        return true;

    /* A B picture's vectors are short and no others build on them, so the next anchor is searched across it. */
    int span = 1;
    while (span < LONGEST_BRIDGE && position - span > window->first &&
           gf_is_bridged(gf_entry_at(window, position - span)))
        span++;
    if (window->effort == GF_EFFORT_NORMAL && entry->mbs && picture->type == GF_PICTURE_B && span < LONGEST_BRIDGE)
        return true;
    if (!search(window, position, span))
        return false;
    if (span > 1 && is_disputed(window, gf_entry_at(window, position - 1), entry->ref_frame[0] - entry->frame))
        for (int next = position - span + 1; next <= position; next++)
            if (!search(window, next, 1))
                return false;
    return true;
}

bool gf_search_hints(gf_window *window, int position)
{
    gf_entry *entry = gf_entry_at(window, position);
    const int mbs = window->mb_width * window->mb_height;
    const bool pays = window->effort == GF_EFFORT_HIGH && entry->searched && !gf_fades(entry->fade);
    for (int list = 0; list <= (entry->type == GF_PICTURE_B) && pays; list++) {
        gf_entry *reference = gf_entry_at(window, entry->refs[list]);
        if (!pyramid_of(window, reference) || !pyramid_of(window, entry))
            return false;
        for (int i = 0; i < mbs; i++)
            window->found[i] = entry->hints[i].mv[list];
        gf_motion_find(window->search, entry->pyramid, reference->pyramid, window->found);
        for (int i = 0; i < mbs; i++)
            entry->hints[i].mv[list] = window->found[i];
    }
    return true;
}
