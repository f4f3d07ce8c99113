/* The source's vectors span other distances than the output's. This chains and scales them to fit. */
#include "reuse/window.h"

enum { MAX_LEGS = 16, MAX_VECTOR = 4000 };

/* One step of the way to a reference. */
typedef struct {
    const gf_source_mb *mbs;
    int scales[2]; /* for its forward and backward vectors, in 1/256 */
    bool searched; /* and across just this leg */
} leg;

/* The picture that best knows the motion from `from` to `to`: the one that starts there, unless only the one at the
 * far end looks across the gap; failing both, the nearest with any vectors. */
static const gf_entry *witness(gf_window *window, int from, int to)
{
    const gf_entry *start = gf_entry_at(window, from), *end = gf_entry_at(window, to);
    if (to > from && !gf_is_bridged(start) && end->mbs)
        return end;
    for (int distance = 0; distance < 8; distance++)
        for (int sign = -1; sign <= 1; sign += 2) {
            const int position = from + sign * distance;
            if (position >= window->first && position < window->end && gf_entry_at(window, position)->mbs)
                return gf_entry_at(window, position);
        }
    return NULL;
}

static int plan_legs(gf_window *window, int from, int to, leg legs[MAX_LEGS])
{
    const int step = to > from ? 1 : -1;
    int count = 0;
    while (from != to && count < MAX_LEGS) {
        int next = from + step;
        while (next != to && gf_is_bridged(gf_entry_at(window, next)))
            next += step;
        const gf_entry *known = witness(window, from, next);
        if (known) {
            const int64_t span = gf_entry_at(window, next)->frame - gf_entry_at(window, from)->frame;
            legs[count].mbs = known->mbs;
            for (int side = 0; side < 2; side++)
                legs[count].scales[side] = gf_span_scale(span, known->ref_frame[side] - known->frame);
            legs[count].searched = known->searched && llabs(span) == known->frame - known->ref_frame[0];
            count++;
        }
        from = next;
    }
    return count;
}

/* Takes each hint one leg further. */
static void follow(const gf_window *window, const leg *way, int list, gf_hint *hints)
{
    const int mb_width = window->mb_width, mb_height = window->mb_height;
    const leg step = *way;
    gf_mv last = {0};
    for (int y = 0; y < mb_height; y++)
        for (int x = 0; x < mb_width; x++, hints++) {
            const gf_mv so_far = hints->mv[list];
            const gf_source_mb *mb = step.mbs + gf_clamp(y + ((so_far.y + 32) >> 6), 0, mb_height - 1) * mb_width +
                                     gf_clamp(x + ((so_far.x + 32) >> 6), 0, mb_width - 1);
            last = gf_scaled_motion(mb, step.scales, list, last);
            hints->mv[list] = (gf_mv){{(int16_t)gf_clamp(so_far.x + last.x, -MAX_VECTOR, MAX_VECTOR),
                                       (int16_t)gf_clamp(so_far.y + last.y, -MAX_VECTOR, MAX_VECTOR)}};
        }
}

/* The same along searched vectors, which all span the leg: backwards in time, or against it for list 1. */
static void follow_searched(const gf_window *window, const gf_source_mb *mbs, int list, gf_hint *hints)
{
    const int mb_width = window->mb_width, mb_height = window->mb_height;
    const int16_t sign = list ? -1 : 1;
    for (int y = 0; y < mb_height; y++)
        for (int x = 0; x < mb_width; x++, hints++) {
            gf_mv *mv = &hints->mv[list];
            const unsigned across = (unsigned)(x + ((mv->x + 32) >> 6)), down = (unsigned)(y + ((mv->y + 32) >> 6));
            const gf_mv step = mbs[(down < (unsigned)mb_height ? (int)down : y) * mb_width +
                                   (across < (unsigned)mb_width ? (int)across : x)]
                                   .mv[0];
            mv->x = (int16_t)(mv->x + sign * step.x);
            mv->y = (int16_t)(mv->y + sign * step.y);
        }
}

/* Starts each hint with the first leg, from its own macroblock. */
static void set_out(const gf_window *window, const leg *way, int list, gf_hint *hints)
{
    const leg step = *way;
    const gf_source_mb *mb = step.mbs, *end = mb + window->mb_width * window->mb_height;
    const int sign = list ? -1 : 1;
    for (gf_mv last = {0}; mb < end; mb++, hints++)
        hints->mv[list] = last = step.searched ? (gf_mv){{(int16_t)(sign * mb->mv[0].x), (int16_t)(sign * mb->mv[0].y)}}
                                               : gf_scaled_motion(mb, step.scales, list, last);
}

static void trace_list(gf_window *window, const leg *legs, int count, int list, gf_hint *hints)
{
    if (count)
        set_out(window, legs, list, hints);
    else
        for (int i = 0; i < window->mb_width * window->mb_height; i++)
            hints[i].mv[list].packed = 0;
    for (int i = 1; i < count; i++)
        if (legs[i].searched)
            follow_searched(window, legs[i].mbs, list, hints);
        else
            follow(window, &legs[i], list, hints);
}

void gf_trace_hints(gf_window *window, int position, gf_hint *hints)
{
    const gf_entry *entry = gf_entry_at(window, position);
    for (int list = 0; list <= (entry->type == GF_PICTURE_B); list++) {
        leg legs[MAX_LEGS];
        trace_list(window, legs, plan_legs(window, position, entry->refs[list], legs), list, hints);
    }
    const int intra = entry->picture->type != GF_PICTURE_I && !entry->repeated ? GF_MB_INTRA : 0;
    for (int i = 0; i < window->mb_width * window->mb_height; i++)
        hints[i].intra = entry->picture->mbs[i].flags & intra;
}
