#include "thumbnail/thumbnail_body.h"

gf_status gf_thumbnail_make(unsigned cpu_flags, const uint8_t *luma, const uint8_t *cb, const uint8_t *cr, int width,
                            int height, const float to_jpeg[3][4], gf_thumbnail *thumbnail)
{
    *thumbnail = (gf_thumbnail){0};
    if (gf_min(width, height) < 1 || gf_max(width, height) > GF_MAX_DIMENSION)
        return GF_BAD_ARGUMENT;
    const uint8_t *const planes[3] = {luma, cb, cr};
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        return gf_thumbnail_make_avx2(planes, width, height, to_jpeg, thumbnail);
#endif
    (void)cpu_flags;
    return make(planes, width, height, to_jpeg, thumbnail);
}

void gf_thumbnail_release(gf_thumbnail *thumbnail) { free(thumbnail->jpeg); }

uint64_t gf_thumbnail_hash(const uint8_t grey[SIDE * SIDE]) { return hash(grey); }
