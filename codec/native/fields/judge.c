#include "fields/judge.h"

#include <string.h>

/* The cadences are: progressive; then, top field first and bottom field first, video, shifted 2:2, five phases of 2:3
 * pulldown and five of 2:3:3:2. */
enum { VIDEO, SHIFTED, STANDARD, ADVANCED = STANDARD + GF_CYCLE, PER_ORDER = ADVANCED + GF_CYCLE };
_Static_assert(GF_CADENCES == 1 + 2 * PER_ORDER, "every cadence has a cost");

/* A frame that plainly contradicts a cadence costs about 1. So does a flash on one field, which must not change it. */
static const float CHANGE_COST = 1.2f, RULED_OUT = 100;
/* For each frame, where a cadence is not the prior's. Rarer ones cost more. */
static const float KIND_COSTS[] = {
    [GF_SCAN_PROGRESSIVE] = 0.08f, [GF_SCAN_VIDEO] = 0.19f, [GF_SCAN_FILM] = 0.09f, [GF_SCAN_SHIFTED] = 0.19f};
static const float OTHER_PHASE_COST = 0.02f, OTHER_ORDER_COST = 0.01f, ADVANCED_COST = 0.03f;
static const float CHANGE_WITHOUT_CUT_COST = 0.9f;
static const float MARKED_VIDEO_COST = 0.11f;
static const float SURE_WHOLENESS = 0.15f;

GF_INLINE float lesser(float a, float b) { return a < b ? a : b; }
GF_INLINE float magnitude(float a) { return a < 0 ? -a : a; }

/* 0 at `from` and 1 at `to`, and no further. */
GF_INLINE float ramp(float value, float from, float to)
{
    const float share = (value - from) / (to - from);
    return share < 0 ? 0 : lesser(share, 1);
}

GF_INLINE gf_verdict cadence_at(int cadence, int64_t frame)
{
    /* From the surplus frame on. */
    static const gf_role standard[] = {GF_ROLE_SURPLUS, GF_ROLE_WHOLE, GF_ROLE_WHOLE, GF_ROLE_LINGERS,
                                       GF_ROLE_STRADDLE};
    static const gf_role advanced[] = {GF_ROLE_SURPLUS, GF_ROLE_WHOLE, GF_ROLE_WHOLE, GF_ROLE_WHOLE, GF_ROLE_LINGERS};
    if (!cadence)
        return (gf_verdict){.kind = GF_SCAN_PROGRESSIVE, .role = GF_ROLE_WHOLE};
    const int which = (cadence - 1) % PER_ORDER;
    const bool bottom_first = cadence > PER_ORDER;
    if (which == VIDEO)
        return (gf_verdict){.kind = GF_SCAN_VIDEO, .role = GF_ROLE_FIELDS, .bottom_first = bottom_first};
    if (which == SHIFTED)
        return (gf_verdict){.kind = GF_SCAN_SHIFTED, .role = GF_ROLE_STRADDLE, .bottom_first = bottom_first};
    const int phase = (which - STANDARD) % GF_CYCLE, place = ((int)(frame % GF_CYCLE) + GF_CYCLE - phase) % GF_CYCLE;
    return (gf_verdict){GF_SCAN_FILM, (which < ADVANCED ? standard : advanced)[place], phase, bottom_first, false};
}

GF_INLINE float prior_cost(int cadence, gf_verdict says, const gf_scan_prior *prior)
{
    if (says.kind == GF_SCAN_FILM && prior->film_phase < 0)
        return RULED_OUT;
    float cost = (int)says.kind == prior->kind ? 0 : KIND_COSTS[says.kind];
    if (says.kind == GF_SCAN_VIDEO && prior->kind == GF_SCAN_PROGRESSIVE && prior->marked_interlaced)
        cost = MARKED_VIDEO_COST;
    if (cadence && says.bottom_first != prior->bottom_first)
        cost += OTHER_ORDER_COST;
    if (says.kind == GF_SCAN_FILM && prior->kind == GF_SCAN_FILM && says.film_phase != prior->film_phase)
        cost += OTHER_PHASE_COST;
    return cadence && (cadence - 1) % PER_ORDER >= ADVANCED ? cost + ADVANCED_COST : cost;
}

/* What a pair of frames shows. Each trait runs from 0 to 1. */
typedef struct {
    /* One mixed weave is more combed than the other. That happens only if a frame's fields are of different times, and
     * says which is the earlier. */
    float lopsided;
    float combed; /* the same, counting only where the frame has combs */
    bool bottom_first;
    /* The frame is nowhere more combed than a mixed weave, and beats both by more than they differ. Sharp graphics that
     * move up or down are lopsided in this way, while a frame of video is as combed as its better mixed weave. */
    float cleanest;
    float whole;     /* both mixed weaves are more combed than the frame, and equally so */
    float mended;    /* the better mixed weave is less combed than the frame */
    float spoilt;    /* the better mixed weave is in places more combed than the frame */
    float lingering; /* from -1, if only the first field changes, to 1, if only the second does */
    float scattered; /* all three weaves are torn alike, as by motion too fast to compare */
    float torn;      /* the frame is torn at all, which is all that can be told before a cut */
} traits;

/* How surely the frame has combs of its own, judged by those of the mixed weaves. */
static float own_combs(const gf_field_measures *m, int first)
{
    const float expected = (float)m->zigzag[first] + 0.15f * (float)m->zigzag[!first] + 1;
    return ramp((float)m->zigzag[GF_OWN] / expected, 0.14f, 0.27f);
}

/* Weaving the wrong fields leaves combs, so all three measures must agree that the frame gains by it. */
static float mending(const gf_field_measures *m, int first, float margin)
{
    const float better = (float)m->excess[GF_OWN][first], worse = (float)m->excess[first][GF_OWN];
    const float zigzag_left = ((float)m->zigzag[first] + 1) / ((float)m->zigzag[GF_OWN] + 1);
    const float torn_left = (float)m->torn[first] / ((float)m->torn[GF_OWN] + 0.5f * (float)m->blocks + 1);
    return lesser(ramp(better / (better + worse + margin), 0.4f, 0.65f),
                  lesser(ramp(zigzag_left, 0.8f, 0.5f), ramp(torn_left, 0.7f, 0.3f)));
}

/* How surely the frame zigzags no more where the mixed weaves differ than it does elsewhere, as with noise. */
static float only_grain(const gf_field_measures *m)
{
    const float grain = (float)m->grain * (float)m->uneven_blocks / (float)(m->blocks - m->uneven_blocks + 1);
    return ramp((float)m->zigzag[GF_OWN] / (grain + 1), 2, 1.3f);
}

static traits traits_of(const gf_field_measures *m)
{
    const float blocks = (float)m->blocks, noise = 0.4f * blocks + 40;
    const float lean = (float)(m->excess[GF_NEXT_BOTTOM][GF_NEXT_TOP] - m->excess[GF_NEXT_TOP][GF_NEXT_BOTTOM]);
    const int first = lean < 0; /* the earlier field, and the weave that takes it from the next frame */
    const float lopsided = magnitude(lean);
    const float combed = own_combs(m, first) * (float)gf_max(m->combed_excess[!first] - m->combed_excess[first], 0);
    const float even = (float)gf_min(m->excess[GF_NEXT_TOP][GF_OWN], m->excess[GF_NEXT_BOTTOM][GF_OWN]);
    /* Coding noise differs from frame to frame, so a little evenness means nothing. */
    const float whole = even / (even + 3 * combed + lopsided + 25 * blocks + noise);
    const float torn = (float)m->torn[GF_OWN], mixed_torn = (float)gf_min(m->torn[0], m->torn[1]);
    const float alike = lesser(torn, mixed_torn) / (magnitude(torn - mixed_torn) + torn + 20 * blocks + noise);
    const float flaws = torn + (float)(m->excess[GF_OWN][GF_NEXT_TOP] + m->excess[GF_OWN][GF_NEXT_BOTTOM]);
    return (traits){
        .lopsided = lopsided / (lopsided + 0.15f * even + noise),
        .combed = combed / (combed + 0.15f * (even + lopsided) + noise),
        .bottom_first = first,
        .cleanest = ramp((even - 64 * flaws) / (lopsided + noise) + only_grain(m) * even / (even + noise), 0.1f, 0.8f),
        .whole = whole * whole,
        .mended = mending(m, first, 0.04f * lopsided + noise),
        .spoilt = ramp((float)m->excess[first][GF_OWN] / ((float)m->excess[GF_OWN][first] + noise), 0.03f, 0.2f),
        .lingering = (float)(m->change[!first] - m->change[first]) / ((float)(m->change[0] + m->change[1]) + noise),
        .scattered = ramp(alike, 0.4f, 0.8f),
        .torn = torn / (torn + 8 * blocks + noise),
    };
}

/* What the traits hold against each role, in the field order that they suggest. */
static void weigh_roles(float costs[GF_ROLES], const traits *t)
{
    const float mended = t->mended, unmended = 1 - mended;
    const float repeats = ramp(magnitude(t->lingering), 0.3f, 0.8f);
    costs[GF_ROLE_WHOLE] = t->combed;
    costs[GF_ROLE_LINGERS] = t->combed * lesser(mended + ramp(t->lingering, 0.3f, 0), 1);
    costs[GF_ROLE_STRADDLE] = t->combed * lesser(0.7f * unmended + 0.4f * repeats, 1);
    costs[GF_ROLE_SURPLUS] = t->combed * lesser(0.3f * unmended + 0.8f * ramp(t->lingering, -0.3f, 0), 1);
    costs[GF_ROLE_FIELDS] = t->combed * lesser(0.7f * mended * (1 - t->spoilt) + 0.7f * repeats, 0.9f);
    /* A repeated first field leaves no combs, but it is no less a sign of pulldown. */
    const float lingers = t->lopsided * ramp(t->lingering, 0.3f, 0.8f);
    for (int role = 0; role < GF_ROLES; role++)
        costs[role] += role == GF_ROLE_LINGERS ? 0 : 0.5f * lingers;
}

GF_INLINE float picture_cost(gf_verdict says, const traits *t, const float roles[GF_ROLES])
{
    const bool clean = says.role == GF_ROLE_WHOLE || says.role == GF_ROLE_LINGERS;
    float cost =
        says.role == GF_ROLE_WHOLE || says.bottom_first == t->bottom_first ? roles[says.role] : 1.2f * t->lopsided;
    if (says.role != GF_ROLE_FIELDS)
        cost += t->scattered;
    /* Video in which some things move only at every other field must not pass for shifted frames. */
    if (says.kind == GF_SCAN_SHIFTED)
        cost += 1.2f * t->combed * t->spoilt;
    /* Before a cut, this keeps the cadence from changing a frame early. */
    return clean ? cost + 0.5f * t->whole * t->torn : cost;
}

/* Where neither flags nor samples speak of fields, combs count against them in a frame that is the cleanest weave. */
static void doubt_fields(float costs[GF_ROLES], const traits *t)
{
    for (int role = 0; role < GF_ROLES; role++)
        costs[role] += t->cleanest * t->combed * (role == GF_ROLE_WHOLE ? -1 : 1);
}

void gf_weigh_evidence(gf_evidence *evidence, const gf_field_measures *measures, int64_t frame, bool soft,
                       const gf_scan_prior *prior)
{
    const traits t = traits_of(measures);
    float roles[GF_ROLES];
    weigh_roles(roles, &t);
    if (prior->kind == GF_SCAN_PROGRESSIVE && !prior->marked_interlaced)
        doubt_fields(roles, &t);
    evidence->wholeness = t.whole;
    evidence->apart = (float)gf_min(measures->torn[GF_NEXT_TOP], measures->torn[GF_NEXT_BOTTOM]);
#pragma GCC unroll 25
    for (int cadence = 0; cadence < GF_CADENCES; cadence++) {
        const gf_verdict says = cadence_at(cadence, frame);
        const float cost = picture_cost(says, &t, roles) + prior_cost(cadence, says, prior);
        const float if_no_cut = says.role == GF_ROLE_WHOLE ? 0 : t.whole;
        evidence->costs[cadence] = !soft ? cost + if_no_cut : cadence ? RULED_OUT : 0;
        evidence->last_costs[cadence] = soft ? evidence->costs[cadence] : cost;
    }
}

/* No cost is negative, so their bits are in the same order as they are, and compilers can vectorise the search. */
GF_INLINE float least(const float costs[GF_CADENCES])
{
    int32_t bits[GF_CADENCES], lowest = INT32_MAX;
    memcpy(bits, costs, sizeof bits);
    for (int cadence = 0; cadence < GF_CADENCES; cadence++)
        lowest = gf_min(lowest, bits[cadence]);
    float cost;
    memcpy(&cost, &lowest, sizeof cost);
    return cost;
}

static int cheapest(const float costs[GF_CADENCES])
{
    int best = 0;
    for (int cadence = 1; cadence < GF_CADENCES; cadence++)
        best = costs[cadence] < costs[best] ? cadence : best;
    return best;
}

/* For each cadence, the least that the frames before `at` cost if it is the one at `at`. */
static void cost_before(float costs[GF_CADENCES], const gf_evidence *const *window, const float *changes, int at)
{
    memset(costs, 0, GF_CADENCES * sizeof *costs);
    for (int i = 0; i < at; i++) {
        float ended[GF_CADENCES];
        for (int cadence = 0; cadence < GF_CADENCES; cadence++)
            ended[cadence] = costs[cadence] + window[i]->last_costs[cadence];
        const float changed = least(ended) + changes[i];
        for (int cadence = 0; cadence < GF_CADENCES; cadence++)
            costs[cadence] = lesser(costs[cadence] + window[i]->costs[cadence], changed);
    }
}

/* The same for the frames from `at` on. */
static void cost_from(float costs[GF_CADENCES], const gf_evidence *const *window, const float *changes, int count,
                      int at)
{
    memset(costs, 0, GF_CADENCES * sizeof *costs);
    for (int i = count - 1; i >= at; i--) {
        const float changed = least(costs) + changes[i];
        for (int cadence = 0; cadence < GF_CADENCES; cadence++)
            costs[cadence] =
                lesser(costs[cadence] + window[i]->costs[cadence], changed + window[i]->last_costs[cadence]);
    }
}

gf_verdict gf_judge(const gf_evidence *const *window, int count, int at, int64_t frame)
{
    float costs[GF_CADENCES], after[GF_CADENCES], wholeness = 0;
    /* A cadence is likeliest to change where two frames are least alike. */
    float changes[2 * GF_JUDGE_REACH + 1], furthest = 1;
    for (int i = 0; i < count; i++)
        furthest = window[i]->apart > furthest ? window[i]->apart : furthest;
    for (int i = 0; i < count; i++)
        changes[i] = CHANGE_COST + CHANGE_WITHOUT_CUT_COST * (1 - window[i]->apart / furthest);
    cost_before(costs, window, changes, at);
    cost_from(after, window, changes, count, at);
    for (int cadence = 0; cadence < GF_CADENCES; cadence++)
        costs[cadence] += after[cadence];
    for (int i = 0; i < count; i++)
        wholeness += window[i]->wholeness;
    gf_verdict verdict = cadence_at(cheapest(costs), frame);
    verdict.sure = verdict.kind != GF_SCAN_PROGRESSIVE || wholeness > SURE_WHOLENESS * (float)count;
    return verdict;
}
