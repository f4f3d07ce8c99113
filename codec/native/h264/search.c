#include "h264/search.h"

#include "common/logarithm.h"

uint8_t gf_h264_mvd_bits[256];

__attribute__((constructor)) static void fill_mvd_bits(void)
{
    gf_h264_mvd_bits[0] = T(mvd0, 10);
    for (int size = 1; size < 256; size++)
        gf_h264_mvd_bits[size] = (uint8_t)gf_min((int)(T(mvd1, 16) + T(mvd2, 32) * gf_log2(size + 1.0f)), 255);
}

GF_INLINE void try_vector(const gf_h264_slice *slice, gf_h264_search *search, gf_mv mv)
{
    const gf_areas areas = gf_h264_areas(slice, search->origin, mv);
    const gf_quads quads = search->other ? slice->block.sad_with(slice->source.luma, areas, slice->geometry.stride, search->other)
                                         : slice->block.sad(slice->source.luma, areas, slice->geometry.stride);
    const int cost = 16 * gf_quads_sum(quads & search->mask) + gf_h264_vector_cost(slice, mv, search->predicted);
    const uint64_t better = -(uint64_t)(cost < search->cost);
    search->mv.packed ^= (search->mv.packed ^ mv.packed) & (uint32_t)better;
    search->quads ^= (search->quads ^ quads) & better;
    search->cost = gf_min(cost, search->cost);
}

GF_INLINE gf_mv allowed(const gf_h264_slice *slice, int x, int y)
{
    return (gf_mv){{(int16_t)gf_clamp(x, gf_max(slice->mv_min.x, -GF_H264_MAX_VECTOR), gf_min(slice->mv_max.x, GF_H264_MAX_VECTOR)),
                    (int16_t)gf_clamp(y, gf_max(slice->mv_min.y, -GF_H264_MAX_VECTOR), gf_min(slice->mv_max.y, GF_H264_MAX_VECTOR))}};
}

void gf_h264_search_try(const gf_h264_slice *slice, gf_h264_search *search, const gf_mv *vectors, int count)
{
    gf_h264_search s = *search;
    unsigned fresh = 0;
    for (int i = 0; i < count; i++) {
        bool seen = !gf_h264_used(vectors[i]) | (vectors[i].packed == s.mv.packed);
        for (int k = 0; k < i; k++)
            seen |= vectors[k].packed == vectors[i].packed;
        fresh |= (unsigned)!seen << i;
    }
    for (; fresh; fresh &= fresh - 1) {
        const gf_mv mv = vectors[__builtin_ctz(fresh)];
        try_vector(slice, &s, allowed(slice, mv.x, mv.y));
    }
    *search = s;
}

void gf_h264_search_refine(const gf_h264_slice *slice, gf_h264_search *search, int step, int rounds)
{
    gf_h264_search s = *search;
    while (rounds--) {
        const gf_mv centre = s.mv;
        try_vector(slice, &s, allowed(slice, centre.x - step, centre.y));
        try_vector(slice, &s, allowed(slice, centre.x + step, centre.y));
        const int x = s.mv.x;
        try_vector(slice, &s, allowed(slice, x, centre.y - step));
        try_vector(slice, &s, allowed(slice, x, centre.y + step));
        if (s.mv.packed == centre.packed)
            break;
    }
    *search = s;
}
