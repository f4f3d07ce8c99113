/* Decides and writes a macroblock (H.263 5.3). Its route, if it has one, binds; otherwise rate and distortion decide.
 */
#include <stdlib.h>

#include "common/coefficients.h"
#include "h263/coder.h"

enum { FORCED_UPDATE = 132 /* 4.4 */, STEP = 1 << GF_QDCT_FRACTION_BITS };

typedef struct {
    bool intra;
    gf_h263_vector vector;
    int pattern; /* the first block is bit 5 */
    uint8_t dc[6];
    gf_h263_levels levels[6];
    int64_t cost; /* in the distortion of levels.h */
} trial;

static int64_t distortion(const gf_h263_coder *c, int ssd)
{
    return (int64_t)ssd * (STEP * STEP / 4) / (c->quant * c->quant);
}

GF_INLINE int subtract(int16_t *restrict differences, const uint8_t *source, const uint8_t *prediction,
                       ptrdiff_t stride, int step)
{
    int ssd = 0;
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++)
            differences[8 * y + x] = (int16_t)(source[16 * y + step * x] - prediction[y * stride + step * x]);
    for (int i = 0; i < 64; i++)
        ssd += differences[i] * differences[i];
    return ssd;
}

/* A block of the source less the same block of `prediction`. Returns the sum of squares. */
static int block_error(const gf_h263_coder *c, int16_t differences[64], const gf_picture *prediction, int block)
{
    const ptrdiff_t stride = prediction->stride;
    const int top = 4 * (block & 2), side = block & 1;
    if (block < 4)
        return subtract(differences, c->source.luma + 16 * top + 8 * side,
                        prediction->luma + (16 * c->y + top) * stride + 16 * c->x + 8 * side, stride, 1);
    return subtract(differences, c->source.chroma + side, prediction->chroma + 8 * c->y * stride + 16 * c->x + side,
                    stride, 2);
}

static gf_h263_code mcbpc_of(const gf_h263_coder *c, const trial *t)
{
    return gf_h263_mcbpc[c->assignment->type == GF_PICTURE_P][(t->intra ? GF_H263_INTRA : 0) | (t->pattern & 3)];
}

static gf_h263_code cbpy_of(const trial *t) { return gf_h263_cbpy[(t->intra ? t->pattern : ~t->pattern) >> 2 & 15]; }

static void quantise(const gf_h263_coder *c, trial *t, int block, const int16_t steps[64])
{
    t->cost -= gf_h263_choose_levels(&t->levels[block], steps, t->intra, c->quant, c->lambda, &c->codes);
    t->pattern |= (t->levels[block].count > 0) << (5 - block);
}

static void predict(gf_h263_coder *c, const trial *t)
{
    if (t->intra)
        gf_h263_clear(c->frame, c->x, c->y);
    else
        gf_h263_predict(&c->halfpel, c->frame, c->reference, c->x, c->y, t->vector);
}

static void begin(gf_h263_coder *c, trial *t, bool intra, gf_h263_vector vector, int bits)
{
    t->intra = intra;
    t->vector = vector;
    t->pattern = 0;
    t->cost = c->lambda * bits;
    predict(c, t);
}

static void try_inter(gf_h263_coder *c, trial *t, gf_h263_vector vector, gf_h263_vector predicted)
{
    begin(c, t, false, vector, gf_h263_vector_bits(vector, predicted));
    for (int block = 0; block < 6; block++) {
        _Alignas(32) int16_t differences[64], steps[64];
        const int64_t error = distortion(c, block_error(c, differences, c->frame, block));
        t->cost += error;
        t->levels[block].count = 0;
        if (error < 2 * STEP * STEP) /* too little for a level to pay its bits */
            continue;
        c->qdct(steps, differences, &c->constants);
        quantise(c, t, block, steps);
    }
    t->cost += c->lambda * (mcbpc_of(c, t).length + cbpy_of(t).length);
}

/* Where the picture holds the macroblock's coefficients, they are quantised as they are. */
static void try_intra(gf_h263_coder *c, trial *t)
{
    const int16_t *known = gf_intra_coefficients(c->assignment->picture, c->y * c->frame->mb_width + c->x, false);
    begin(c, t, true, (gf_h263_vector){0, 0}, 6 * 8);
    for (int block = 0; block < 6; block++) {
        _Alignas(32) int16_t samples[64], steps[64];
        const int squares = block_error(c, samples, c->frame, block);
        int sum = 0;
        for (int i = 0; i < 64; i++)
            sum += samples[i];
        const int dc = t->dc[block] = (uint8_t)gf_clamp((sum + 32) >> 6, 1, 254);
        t->cost += distortion(c, squares - 2 * dc * sum + 64 * dc * dc);
        if (known)
            for (int i = 0; i < 64; i++)
                steps[i] = (int16_t)(known[64 * block + i] * (STEP / 2) / c->quant);
        else
            c->qdct(steps, samples, &c->constants);
        quantise(c, t, block, steps);
    }
    t->cost += c->lambda * (mcbpc_of(c, t).length + cbpy_of(t).length);
}

static int64_t skip_cost(const gf_h263_coder *c)
{
    int16_t differences[64];
    int ssd = 0;
    for (int block = 0; block < 6; block++)
        ssd += block_error(c, differences, c->reference, block);
    return distortion(c, ssd);
}

/* One of `trials`, or NULL to skip. */
static const trial *decide(gf_h263_coder *c, trial trials[2], gf_h263_vector predicted)
{
    enum { LEAST_INTER_BITS = 5 };
    const int index = c->y * c->frame->mb_width + c->x;
    const gf_source_mb *mb = c->assignment->picture->mbs + index;
    const bool full_search = c->methods.refine >= GF_FULL_SEARCH;
    const bool routed = !full_search && !c->assignment->repeated && (c->own_vectors || mb->route == GF_ROUTE_INTRA);
    const gf_route route = routed ? mb->route : GF_ROUTE_OPEN;
    trial *inter = &trials[0], *intra = &trials[1];
    if (c->assignment->type == GF_PICTURE_I || route == GF_ROUTE_INTRA) {
        try_intra(c, intra);
        return intra;
    }
    const int64_t skip = route == GF_ROUTE_SKIP ? 0 : skip_cost(c);
    if (skip <= c->lambda * LEAST_INTER_BITS)
        return NULL;

    const gf_mv mv = c->own_vectors && mb->flags & GF_MB_FORWARD ? mb->mv[0] : c->assignment->hints[index].mv[0];
    const gf_h263_vector start = full_search ? predicted : (gf_h263_vector){mv.x / 2, mv.y / 2};
    const int range = route == GF_ROUTE_EQUAL ? 0 : c->methods.refine << full_search; /* a full one, from any start */
    int sad;
    try_inter(c, inter, gf_h263_search(c, start, range, predicted, &sad), predicted);
    /* Updates are spread over several pictures. */
    const bool overdue = inter->pattern && c->updates[index] >= FORCED_UPDATE - 1 - index % 16;
    const trial *best = inter;
    if (overdue || (route == GF_ROUTE_OPEN && c->block.activity(c->source.luma) < sad)) {
        try_intra(c, intra);
        best = overdue || intra->cost < inter->cost ? intra : inter;
    }
    return skip <= (overdue ? inter : best)->cost ? NULL : best;
}

static void put_code(gf_h263_coder *c, gf_h263_code code) { gf_put_bits(&c->bits, code.length, code.bits); }

static void put_component(gf_h263_coder *c, int difference)
{
    difference = gf_h263_wrap(difference);
    put_code(c, gf_h263_mvd[abs(difference)]);
    gf_put_bits(&c->bits, difference != 0, difference < 0);
}

static void write_block(gf_h263_coder *c, const trial *t, int block)
{
    const gf_h263_levels *levels = &t->levels[block];
    _Alignas(32) int16_t coefficients[64] = {0};
    if (t->intra) {
        gf_put_bits(&c->bits, 8, t->dc[block] == 128 ? 255 : t->dc[block]);
        coefficients[0] = (int16_t)(8 * t->dc[block]);
    }
    gf_h263_write_levels(&c->bits, levels, t->intra, &c->codes);
    for (int i = 0; i < levels->count; i++) {
        const int size = gf_h263_dequantise(abs(levels->level[i]), c->quant);
        coefficients[gf_idct_position(gf_h263_zigzag[levels->position[i]])] =
            (int16_t)(levels->level[i] < 0 ? -size : size);
    }
    gf_h263_add_block(&c->idct, c->frame, c->x, c->y, block, coefficients);
}

void gf_h263_code_macroblock(gf_h263_coder *c)
{
    const int index = c->y * c->frame->mb_width + c->x;
    const gf_h263_vector predicted = gf_h263_predict_vector(c->frame, c->x, c->y, c->y > 0);
    trial trials[2];
    const trial *t = decide(c, trials, predicted);
    if (c->assignment->type == GF_PICTURE_P)
        gf_put_bits(&c->bits, 1, !t); /* COD */
    if (!t) {
        c->frame->mbs[index].mv[0].packed = 0;
        gf_h263_predict(&c->halfpel, c->frame, c->reference, c->x, c->y, (gf_h263_vector){0, 0});
        return;
    }
    c->frame->mbs[index].mv[0] = (gf_mv){{(int16_t)(2 * t->vector.x), (int16_t)(2 * t->vector.y)}};
    c->updates[index] = t->intra ? 0 : (uint8_t)(c->updates[index] + (t->pattern != 0));
    put_code(c, mcbpc_of(c, t));
    put_code(c, cbpy_of(t));
    if (!t->intra) {
        put_component(c, t->vector.x - predicted.x);
        put_component(c, t->vector.y - predicted.y);
    }
    predict(c, t);
    for (int block = 0; block < 6; block++)
        if (t->intra || t->levels[block].count)
            write_block(c, t, block);
}
