#include "thumbnail/thumbnail_body.h"

gf_status gf_thumbnail_make_avx2(const uint8_t *const planes[3], int width, int height, const float to_jpeg[3][4],
                                 gf_thumbnail *thumbnail)
{
    return make(planes, width, height, to_jpeg, thumbnail);
}
