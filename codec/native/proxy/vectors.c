#include "proxy/vectors.h"

enum { DIRECTIONS = GF_MB_FORWARD | GF_MB_BACKWARD, MAX_VECTOR = 16000 };

typedef struct {
    int64_t x, y, weight;
} weighted_sum;

GF_INLINE void add(weighted_sum *sum, gf_mv mv, int64_t weight)
{
    sum->x += weight * mv.x;
    sum->y += weight * mv.y;
    sum->weight += weight;
}

/* Rounds halves away from zero. The operands are exact as doubles, which divide faster than 64-bit integers. */
GF_INLINE int16_t rounded(int64_t sum, int64_t divisor)
{
    return (int16_t)((double)(2 * sum + (sum < 0 ? -divisor : divisor)) / (double)(2 * divisor));
}

GF_INLINE gf_mv quotient(weighted_sum sum, int64_t divisor)
{
    return (gf_mv){{rounded(sum.x, divisor), rounded(sum.y, divisor)}};
}

/* Half the mean of the vectors that exist, of which there is at least one. */
GF_INLINE gf_mv merge_vectors(const gf_source_mb *const four[4], int list, gf_merge_method method)
{
    weighted_sum sum = {0};
    if (method == GF_MERGE_AWW)
        for (int i = 0; i < 4; i++)
            add(&sum, four[i]->mv[list], (four[i]->flags >> list & 1) * four[i]->magnitude);
    if (!sum.weight)
        for (int i = 0; i < 4; i++) {
            sum.x += four[i]->mv[list].x;
            sum.y += four[i]->mv[list].y;
            sum.weight += four[i]->flags >> list & 1;
        }
    return quotient(sum, 2 * sum.weight);
}

/* Table 1 of the paper. B macroblocks are equal if they use the same directions and vectors. */
static gf_route route_of(const gf_source_mb *const four[4], int any, int all)
{
    if (any & GF_MB_INTRA)
        return GF_ROUTE_INTRA;
    bool equal = (any & DIRECTIONS) == (all & DIRECTIONS);
    for (int i = 0; i < 4; i++)
        equal &= four[i]->route != GF_ROUTE_SEARCH && four[i]->mv[0].packed == four[0]->mv[0].packed &&
                 four[i]->mv[1].packed == four[0]->mv[1].packed;
    return !equal ? GF_ROUTE_SEARCH : all & GF_MB_SKIPPED ? GF_ROUTE_SKIP : GF_ROUTE_EQUAL;
}

void gf_merge_macroblocks(gf_picture *half, const gf_picture *whole, const gf_methods *methods)
{
    gf_source_mb *mb = half->mbs;
    for (int y = 0; y < half->mb_height; y++) {
        const gf_source_mb *upper = whole->mbs + 2 * y * whole->mb_width;
        const gf_source_mb *lower = upper + (2 * y + 1 < whole->mb_height ? whole->mb_width : 0);
        for (int x = 0; x < half->mb_width; x++, mb++) {
            const int left = 2 * x, right = gf_min(left + 1, whole->mb_width - 1);
            const gf_source_mb *const four[4] = {upper + left, upper + right, lower + left, lower + right};
            int any = 0, all = ~0, intra = 0, nonzero = 0, magnitude = 0;
            for (int i = 0; i < 4; i++) {
                any |= four[i]->flags;
                all &= four[i]->flags;
                intra += four[i]->flags & GF_MB_INTRA;
                nonzero += four[i]->nonzero;
                magnitude += four[i]->magnitude;
            }
            const gf_route route = methods->resize == GF_RESIZE_DCT ? route_of(four, any, all) : GF_ROUTE_OPEN;
            *mb = (gf_source_mb){
                .flags = (uint8_t)((any & (DIRECTIONS | GF_MB_CONCEALED)) | (all & GF_MB_SKIPPED) |
                                   (route == GF_ROUTE_INTRA || intra >= 2 * GF_MB_INTRA ? GF_MB_INTRA : 0)),
                .quantiser_scale = four[0]->quantiser_scale,
                .route = (uint8_t)route,
                .nonzero = (uint16_t)(nonzero / 4),
                .magnitude = (uint16_t)(magnitude / 4),
            };
            for (int list = 0; list < 2; list++)
                if (any >> list & 1)
                    mb->mv[list] = merge_vectors(four, list, methods->merge);
        }
    }
}

/* The motion of the area at (x, y), in quarter samples, from the macroblocks that it overlaps and that have a vector.
 * Where none of them has coefficients, the overlap alone decides. False if all are intra. */
GF_INLINE bool motion_at(const gf_picture *picture, int x, int y, gf_compose_method method, gf_mv *mv)
{
    x = gf_clamp(x, 0, 64 * (picture->mb_width - 1));
    y = gf_clamp(y, 0, 64 * (picture->mb_height - 1));
    const gf_source_mb *corner = picture->mbs + (y >> 6) * picture->mb_width + (x >> 6);
    const int across = x & 63, down = y & 63, right = across > 0, below = down ? picture->mb_width : 0;
    const gf_source_mb *const four[4] = {corner, corner + right, corner + below, corner + below + right};
    weighted_sum by_area = {0}, by_weight = {0};
    int64_t best = 0;
    for (int i = 0; i < 4; i++) {
        const int area = (i & 1 ? across : 64 - across) * (i & 2 ? down : 64 - down) * (four[i]->flags & GF_MB_FORWARD);
        const int64_t activity = four[i]->nonzero, weight = area * activity;
        if (method == GF_COMPOSE_WBVC) {
            add(&by_area, four[i]->mv[0], area);
            add(&by_weight, four[i]->mv[0], weight);
            continue;
        }
        const int64_t rank = (method == GF_COMPOSE_WBVS           ? weight
                              : method == GF_COMPOSE_ADVS && area ? activity
                                                                  : 0)
                                 << 13 |
                             area;
        if (rank > best) {
            best = rank;
            *mv = four[i]->mv[0];
        }
    }
    if (!by_area.weight)
        return best;
    const weighted_sum sum = by_weight.weight ? by_weight : by_area;
    *mv = quotient(sum, sum.weight);
    return true;
}

GF_INLINE void compose(gf_picture *picture, const gf_picture *dropped, gf_compose_method method)
{
    const int64_t covered = picture->frame - dropped->frame, further = dropped->frame - dropped->ref_frame[0];
    const int onward = gf_clamp((int)(further < covered << 8 ? (further << 8) / covered : 1 << 16), 0, 1 << 12);
    for (int y = 0, i = 0; y < picture->mb_height; y++)
        for (int x = 0; x < picture->mb_width; x++, i++) {
            gf_source_mb *mb = picture->mbs + i;
            if (!(mb->flags & GF_MB_FORWARD))
                continue;
            const gf_mv own = mb->mv[0];
            gf_mv step = {.packed = 0};
            int dx = own.x * onward / 256,
                dy = own.y * onward / 256; /* into intra macroblocks, motion goes on as it was */
            if (motion_at(dropped, 64 * x + own.x, 64 * y + own.y, method, &step)) {
                dx = step.x;
                dy = step.y;
            }
            mb->mv[0].x = (int16_t)gf_clamp(own.x + dx, -MAX_VECTOR, MAX_VECTOR);
            mb->mv[0].y = (int16_t)gf_clamp(own.y + dy, -MAX_VECTOR, MAX_VECTOR);
            mb->flags &= dropped->mbs[i].flags | ~GF_MB_SKIPPED;
        }
    picture->ref_frame[0] = dropped->ref_frame[0];
}

void gf_compose_vectors(gf_picture *picture, const gf_picture *dropped, gf_compose_method method)
{
    if (method == GF_COMPOSE_WBVC) /* a loop of its own for the default */
        compose(picture, dropped, GF_COMPOSE_WBVC);
    else
        compose(picture, dropped, method);
}
