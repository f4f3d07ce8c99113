/* An error in a macroblock shows again in all that is predicted from it, so such a macroblock deserves more bits.
 * Weights flow backwards along the vectors, and the QP falls with their logarithm. */
#include <string.h>

#include "common/logarithm.h"
#include "reuse/window.h"

/* Fitted for the least BD-rate on PSNR, and so that a CRF gives about the PSNR of x264 veryfast. */
static const float QP_ABOVE_CRF = 7.7f, QP_PER_DOUBLING = 2.7f, LEAF_SHARE = 0.3f, LEAF_FLOOR = 0.45f;
/* An error shows more where there is less detail to hide it. The QP rises by this much each time that a macroblock's
 * activity, with its floor, doubles; it is unchanged at the usual activity. */
static const float QP_PER_ACTIVITY = 0.5f, ACTIVITY_FLOOR = 100.0f, USUAL_ACTIVITY = 2200.0f;

/* Hands the weights of a picture to its reference in `list`, split over the four macroblocks that each vector meets. */
static void hand_back(const gf_window *window, const gf_entry *entry, const float *weights, int list, float *to)
{
    const int mb_width = window->mb_width, mb_height = window->mb_height;
    for (int y = 0, i = 0; y < mb_height; y++)
        for (int x = 0; x < mb_width; x++, i++) {
            const gf_mv mv = entry->hints[i].mv[list];
            const int at_x = gf_clamp(64 * x + mv.x, 0, 64 * (mb_width - 1)),
                      at_y = gf_clamp(64 * y + mv.y, 0, 64 * (mb_height - 1));
            const float amount = weights[i] * entry->dependence[i].share[list];
            const float lower = amount * (float)(at_y & 63) / 64, upper = amount - lower,
                        right = (float)(at_x & 63) / 64;
            float *corner = to + (at_y >> 6) * mb_width + (at_x >> 6);
            const int across = (at_x & 63) != 0, down = at_y & 63 ? mb_width : 0;
            corner[0] += upper - upper * right;
            corner[across] += upper * right;
            corner[down] += lower - lower * right;
            corner[down + across] += lower * right;
        }
}

/* Pictures that are no references are not measured: they are taken to be a little easier than `like`. */
static void add_leaves(const gf_window *window, const gf_entry *like, float count, float *to)
{
    for (int i = 0; i < window->mb_width * window->mb_height; i++) {
        const float share = like->dependence[i].share[0] + like->dependence[i].share[1];
        to[i] += count * LEAF_SHARE * (LEAF_FLOOR + (1 - LEAF_FLOOR) * share);
    }
}

static void weigh_between(gf_window *window, int past, int future)
{
    gf_entry *before = gf_entry_at(window, past), *after = gf_entry_at(window, future);
    for (int position = past + 1; position < future; position++) {
        gf_entry *entry = gf_entry_at(window, position);
        if (entry->reference && entry->refs[0] == past && entry->refs[1] == future) {
            weigh_between(window, past, position);
            weigh_between(window, position, future);
            hand_back(window, entry, entry->local_weight, 0, before->local_weight);
            hand_back(window, entry, entry->local_weight, 1, after->local_weight);
            return;
        }
    }
    const gf_entry *like = before->depth > after->depth ? before : after;
    add_leaves(window, like, (float)(future - past - 1), before->local_weight);
    add_leaves(window, like, (float)(future - past - 1), after->local_weight);
}

void gf_weigh_group(gf_window *window, int past, int anchor)
{
    for (int position = past + 1; position <= anchor; position++) {
        gf_entry *entry = gf_entry_at(window, position);
        for (int i = 0; i < window->mb_width * window->mb_height && entry->reference; i++)
            entry->local_weight[i] = 1;
    }
    if (anchor - past > 1)
        weigh_between(window, past, anchor);
}

void gf_weigh_anchors(gf_window *window, int anchor, int last)
{
    const int mbs = window->mb_width * window->mb_height;
    gf_entry *entry = gf_entry_at(window, last);
    memcpy(entry->weight, entry->local_weight, (size_t)mbs * sizeof(float));
    /* What lies beyond the window is taken to go on as the last group does. So is what lies beyond the shard, or its
     * quality would sag before each seam. */
    for (int i = 0; i < mbs && entry->type == GF_PICTURE_P; i++)
        entry->weight[i] *= 1.6f / (1 - 0.7f * entry->dependence[i].share[0]);
    while (last > anchor) {
        last = entry->refs[0];
        gf_entry *before = gf_entry_at(window, last);
        memcpy(before->weight, before->local_weight, (size_t)mbs * sizeof(float));
        if (entry->type == GF_PICTURE_P)
            hand_back(window, entry, entry->weight, 0, before->weight);
        entry = before;
    }
}

void gf_set_quantisers(gf_window *window, int position, float offset, gf_hint *hints)
{
    const gf_entry *entry = gf_entry_at(window, position);
    const int mbs = window->mb_width * window->mb_height;
    const float base = window->crf + QP_ABOVE_CRF + offset + 0.5f;
    if (!entry->reference) {
        for (int i = 0; i < mbs; i++)
            hints[i].qp = (uint8_t)gf_clamp((int)(base), 0, 51);
        return;
    }
    const float *weights = entry->depth ? entry->local_weight : entry->weight;
    for (int i = 0; i < mbs; i++) {
        const float hiding = QP_PER_ACTIVITY * gf_log2((entry->activity[i] + ACTIVITY_FLOOR) / USUAL_ACTIVITY);
        hints[i].qp = (uint8_t)gf_clamp((int)(base + hiding - QP_PER_DOUBLING * gf_log2(weights[i])), 0, 51);
    }
}
