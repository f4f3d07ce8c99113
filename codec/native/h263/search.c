/* Refines a vector as the papers do: every whole sample in the range, then the half samples around the best. */
#include <limits.h>

#include "h263/coder.h"

typedef struct {
    gf_h263_coder *coder;
    ptrdiff_t offset;
    gf_h263_vector low, high, predicted, best;
    int cost, sad;
} search;

GF_INLINE void try_vector(search *s, int x, int y)
{
    const gf_h263_coder *c = s->coder;
    const ptrdiff_t stride = c->frame->stride;
    const uint8_t *area = c->reference->luma + s->offset + (y >> 1) * stride + (x >> 1);
    if ((x | y) & 1) {
        c->halfpel.predict[0][GF_HALFPEL_16_ROWS](c->frame->luma + s->offset, area, stride, x & 1, (y & 1) * stride);
        area = c->frame->luma + s->offset;
    }
    const int sad = c->block.sad(c->source.luma, (gf_areas){area, area}, stride);
    const int cost = sad + c->sad_lambda * gf_h263_vector_bits((gf_h263_vector){x, y}, s->predicted);
    if (cost < s->cost) {
        s->best = (gf_h263_vector){x, y};
        s->cost = cost;
        s->sad = sad;
    }
}

gf_h263_vector gf_h263_search(gf_h263_coder *c, gf_h263_vector start, int range, gf_h263_vector predicted, int *sad)
{
    const gf_h263_vector low = {c->x ? -32 : 0, c->y ? -32 : 0};
    const gf_h263_vector high = {c->x + 1 < c->frame->mb_width ? 31 : 0, c->y + 1 < c->frame->mb_height ? 31 : 0};
    start = (gf_h263_vector){gf_clamp(start.x, low.x, high.x), gf_clamp(start.y, low.y, high.y)};
    search s = {
        .coder = c,
        .offset = 16 * (c->y * c->frame->stride + c->x),
        .low = {gf_max(start.x - range, low.x), gf_max(start.y - range, low.y)},
        .high = {gf_min(start.x + range, high.x), gf_min(start.y + range, high.y)},
        .predicted = predicted,
        .cost = INT_MAX,
    };
    for (int y = (s.low.y + 1) & ~1; y <= s.high.y; y += 2)
        for (int x = (s.low.x + 1) & ~1; x <= s.high.x; x += 2)
            try_vector(&s, x, y);
    const gf_h263_vector centre = s.cost < INT_MAX ? s.best : start;
    try_vector(&s, start.x, start.y);
    for (int y = gf_max(centre.y - 1, s.low.y); y <= gf_min(centre.y + 1, s.high.y); y++)
        for (int x = gf_max(centre.x - 1, s.low.x); x <= gf_min(centre.x + 1, s.high.x); x++)
            if ((x | y) & 1)
                try_vector(&s, x, y);
    *sad = s.sad;
    return s.best;
}
