/* The source's vectors span other distances than the output's. This chains and scales them to fit. */
#include "reuse/window.h"

enum { MAX_LEGS = 16, MAX_VECTOR = 4000 };

/* One step of the way to a reference. */
typedef struct {
    const gf_source_mb *mbs;
    int scales[2]; /* for its forward and backward vectors, in 1/256 */
} leg;

/* Whether the vectors of the next anchor lead past this picture. */
static bool is_bridged(const gf_entry *entry) { return entry->picture->type == GF_PICTURE_B && !entry->searched; }

/* The picture that best knows the motion from `from` to `to`: the one that starts there, unless only the one at the
 * far end looks across the gap; failing both, the nearest with any vectors. */
static const gf_entry *witness(gf_window *window, int from, int to)
{
    const gf_entry *start = gf_entry_at(window, from), *end = gf_entry_at(window, to);
    if (to > from && !is_bridged(start) && end->mbs)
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
        while (next != to && is_bridged(gf_entry_at(window, next)))
            next += step;
        const gf_entry *known = witness(window, from, next);
        if (known) {
            const int64_t span = gf_entry_at(window, next)->frame - gf_entry_at(window, from)->frame;
            legs[count].mbs = known->mbs;
            for (int side = 0; side < 2; side++)
                legs[count].scales[side] = gf_span_scale(span, known->ref_frame[side] - known->frame);
            count++;
        }
        from = next;
    }
    return count;
}

static void trace_list(gf_window *window, const leg *legs, int count, int list, gf_hint *hints)
{
    const int mb_width = window->mb_width, mb_height = window->mb_height;
    gf_mv last[MAX_LEGS] = {0}; /* stands in where a macroblock is intra */
    for (int y = 0; y < mb_height; y++)
        for (int x = 0; x < mb_width; x++, hints++) {
            int dx = 0, dy = 0;
            for (int i = 0; i < count; i++) {
                const gf_source_mb *mb = legs[i].mbs + gf_clamp(y + ((dy + 32) >> 6), 0, mb_height - 1) * mb_width +
                                         gf_clamp(x + ((dx + 32) >> 6), 0, mb_width - 1);
                const int side = list ^ (~mb->flags >> list & 1);
                const gf_mv scaled = gf_scale_vector(mb->mv[side], legs[i].scales[side]);
                last[i].packed = mb->flags & (GF_MB_FORWARD | GF_MB_BACKWARD) ? scaled.packed : last[i].packed;
                dx += last[i].x;
                dy += last[i].y;
            }
            hints->mv[list] = (gf_mv){
                {(int16_t)gf_clamp(dx, -MAX_VECTOR, MAX_VECTOR), (int16_t)gf_clamp(dy, -MAX_VECTOR, MAX_VECTOR)}};
        }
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
