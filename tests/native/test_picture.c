#include "check.h"
#include "common/picture.h"

int main(void)
{
    gf_picture_pool *pool = gf_picture_pool_open((gf_picture_format){.width = 50, .height = 34});
    gf_picture *first = gf_picture_get(pool);
    CHECK(first->mb_width == 4 && first->mb_height == 3 && first->stride % 64 == 0);
    gf_picture_release(gf_picture_retain(first));
    gf_picture *second = gf_picture_get(pool);
    CHECK(second != first);
    gf_picture_release(first);
    CHECK(gf_picture_get(pool) == first);
    gf_picture_release(first);

    gf_picture_pool_close(pool);
    second->chroma[second->stride * 24 + GF_PICTURE_MARGIN - 1] = 1; /* a picture outlives its pool's owner */
    gf_picture_release(second);
    return 0;
}
