/* The search for one vector a macroblock, and their syntax. */
#include <math.h>
#include <stdlib.h>

#include "embedded/coder.h"

static int16_t median(int a, int b, int c) { return (int16_t)gf_clamp(c, gf_min(a, b), gf_max(a, b)); }

static gf_mv vector_at(const gf_ezd *coder, int x, int y)
{
    const bool inside = x >= 0 && y >= 0 && x < coder->mb_width && y < coder->mb_height;
    return inside ? coder->vectors[y * coder->mb_width + x] : (gf_mv){.packed = 0};
}

static gf_mv predicted(const gf_ezd *coder, int x, int y)
{
    const gf_mv left = vector_at(coder, x - 1, y), above = vector_at(coder, x, y - 1);
    const gf_mv corner = vector_at(coder, x + 1 < coder->mb_width ? x + 1 : x - 1, y - 1);
    return y ? (gf_mv){{median(left.x, above.x, corner.x), median(left.y, above.y, corner.y)}} : left;
}

static int bit_length(int value) { return 31 - __builtin_clz(2 * (unsigned)abs(value) + 1); }

typedef struct {
    const gf_ezd *coder;
    const uint8_t *block;
    int x, y, lambda, cost;
    gf_mv prediction, best;
} search;

static void try_vector(search *s, int x, int y)
{
    const gf_ezd_plane *luma = s->coder->planes;
    if (abs(x) > GF_EZD_MAX_VECTOR || abs(y) > GF_EZD_MAX_VECTOR)
        return;
    const gf_mv mv = {{(int16_t)x, (int16_t)y}};
    int cost = 2 * s->lambda * (bit_length(x - s->prediction.x) + bit_length(y - s->prediction.y));
    if (cost >= s->cost)
        return;
    _Alignas(64) uint8_t prediction[256];
    int32_t squares[4];
    s->coder->block.predict(prediction, gf_ezd_areas(luma, s->x, s->y, mv), luma->stride);
    s->coder->block.ssd(squares, s->block, prediction);
    /* On the scale of a SAD, but nearer to what each block's DCT will cost. */
    cost += (int)(6 * (sqrtf((float)squares[0]) + sqrtf((float)squares[1]) + sqrtf((float)squares[2]) +
                       sqrtf((float)squares[3])));
    if (cost < s->cost)
        s->cost = cost, s->best = mv;
}

static void descend(search *s, int step, int directions)
{
    static const int8_t around[8][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}, {-1, -1}, {1, -1}, {-1, 1}, {1, 1}};
    for (int round = 0; round < 8; round++) {
        const gf_mv centre = s->best;
        for (int i = 0; i < directions; i++)
            try_vector(s, centre.x + step * around[i][0], centre.y + step * around[i][1]);
        if (s->best.packed == centre.packed)
            return;
    }
}

bool gf_ezd_search(gf_ezd *coder, gf_ezd_coding *coding)
{
    const gf_ezd_plane *luma = coder->planes;
    _Alignas(64) uint8_t block[256];
    int64_t inter = 0, intra = 0;
    int still = 0;
    for (int y = 0; y < coder->mb_height; y++)
        for (int x = 0; x < coder->mb_width; x++) {
            const uint8_t *source = luma->source + 16 * (y * luma->stride + x);
            coder->block.predict(block, (gf_areas){source, source}, luma->stride);
            search s = {coder, block, 16 * x, 16 * y, coding->lambda, INT32_MAX, predicted(coder, x, y), {{0, 0}}};
            try_vector(&s, s.prediction.x, s.prediction.y);
            try_vector(&s, 0, 0);
            /* From this macroblock on, the vectors are still those of the picture before. */
            static const int8_t near[6][2] = {{-1, 0}, {0, -1}, {1, -1}, {0, 0}, {1, 0}, {0, 1}};
            for (int i = 0; i < 6; i++) {
                const gf_mv mv = vector_at(coder, x + near[i][0], y + near[i][1]);
                if (mv.packed != s.best.packed)
                    try_vector(&s, mv.x, mv.y);
            }
            for (int step = s.cost > 1024 ? 32 : 4; step; step /= 2)
                descend(&s, step, step == 1 || step >= 16 ? 8 : 4);
            coder->vectors[y * coder->mb_width + x] = s.best;
            still += abs(s.best.x) + abs(s.best.y) < 2;
            inter += s.cost;
            intra += coder->block.activity(block) + 256 + 16 * coding->lambda;
        }
    coding->still = (double)still / (coder->mb_width * coder->mb_height);
    return inter < intra;
}

enum { MAX_LENGTH = 12, RATE = 6 };

/* The bit length in unary, the bits below the first, and the sign. */
static int code_difference(gf_ezd_range *range, int value, gf_ezd_weight longer[MAX_LENGTH], int shortest)
{
    int length = shortest, size = 1;
    while (length < MAX_LENGTH &&
           gf_ezd_code_modelled(range, bit_length(value) > length, (gf_ezd_weight *[]){longer + length}, 1, RATE))
        length++;
    if (!length)
        return 0;
    for (int bit = length - 2; bit >= 0; bit--)
        size = 2 * size + gf_ezd_code(range, abs(value) >> bit & 1, GF_EZD_EVEN);
    return gf_ezd_code(range, value < 0, GF_EZD_EVEN) ? -size : size;
}

void gf_ezd_code_vectors(gf_ezd *coder, gf_ezd_range *range)
{
    gf_ezd_weight differs[2] = {0}, longer[MAX_LENGTH] = {0};
    bool differed = false;
    for (int y = 0; y < coder->mb_height; y++)
        for (int x = 0; x < coder->mb_width; x++) {
            gf_mv *mv = coder->vectors + y * coder->mb_width + x;
            const gf_mv from = predicted(coder, x, y);
            int dx = 0, dy = 0;
            gf_ezd_weight *weight = differs + differed;
            differed = gf_ezd_code_modelled(range, mv->packed != from.packed, &weight, 1, RATE - 1);
            if (differed) {
                dx = code_difference(range, mv->x - from.x, longer, 0);
                dy = code_difference(range, mv->y - from.y, longer, !dx);
            }
            *mv = from;
            if (!range->spent) {
                mv->x = (int16_t)gf_clamp(from.x + dx, -GF_EZD_MAX_VECTOR, GF_EZD_MAX_VECTOR);
                mv->y = (int16_t)gf_clamp(from.y + dy, -GF_EZD_MAX_VECTOR, GF_EZD_MAX_VECTOR);
            }
        }
}
