/* Decides how a frame was scanned, from the measures of a fixed window of frames around it.
 *
 * A cadence is a way in which pictures may have been laid on fields. It says what each pair of frames should look like,
 * and costs what the measures hold against that. The cheapest sequence of cadences through the window wins. */
#ifndef GF_FIELDS_JUDGE_H
#define GF_FIELDS_JUDGE_H

#include <stdbool.h>

#include "fields/measure.h"

/* How many frames on each side of a frame have a say. Each is measured against the one after it. */
enum { GF_JUDGE_REACH = 7 };

typedef enum { GF_SCAN_PROGRESSIVE, GF_SCAN_VIDEO, GF_SCAN_FILM, GF_SCAN_SHIFTED } gf_scan_kind;

/* What a frame holds. The letters are pictures, on its two fields and then on the next frame's. */
typedef enum {
    GF_ROLE_WHOLE,    /* AA BB */
    GF_ROLE_LINGERS,  /* AA AB */
    GF_ROLE_STRADDLE, /* AB BC: its second field belongs with the next frame's first */
    GF_ROLE_SURPLUS,  /* AB BB: it holds nothing that its neighbours lack */
    GF_ROLE_FIELDS,   /* AB CD */
    GF_ROLES,
} gf_role;

enum { GF_CADENCES = 25, GF_CYCLE = 5 };

/* What the file as a whole seems to be. It decides where the pictures do not, as in still scenes. */
typedef struct {
    int kind; /* a gf_scan_kind */
    int bottom_first;
    int marked_interlaced;
    int film_phase; /* the surplus frames' numbers modulo GF_CYCLE; negative if the frame rate rules pulldown out */
} gf_scan_prior;

/* What one frame holds against each cadence. All zeros is a frame of which nothing is known. */
typedef struct {
    float costs[GF_CADENCES];
    /* The same if the cadence ends with this frame. A cut follows then, across which any frame looks whole. */
    float last_costs[GF_CADENCES];
    float apart;     /* how unlike the next frame it is */
    float wholeness; /* from 0 to 1: how clearly it is one picture and the next frame another */
} gf_evidence;

/* `soft` is true of a frame that repeat flags show to be film. */
GF_API void gf_weigh_evidence(gf_evidence *evidence, const gf_field_measures *measures, int64_t frame, bool soft,
                              const gf_scan_prior *prior);

typedef struct {
    gf_scan_kind kind;
    gf_role role;
    int film_phase;
    bool bottom_first;
    bool sure; /* false where it is progressive only because too little moves to tell */
} gf_verdict;

/* On `frame`, whose evidence is window[at]. */
GF_API gf_verdict gf_judge(const gf_evidence *const *window, int count, int at, int64_t frame);

#endif
