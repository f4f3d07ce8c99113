#include "common/picture.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

struct gf_picture_pool {
    gf_picture_format format;
    gf_arena arena;
    gf_picture *idle; /* last in, first out: the newest is the likeliest to be in cache */
    int users;        /* pictures in use, plus one while open */
};

static size_t round_up(size_t size) { return (size + 63) & ~(size_t)63; }

gf_picture_pool *gf_picture_pool_open(gf_picture_format format)
{
    gf_picture_pool *pool = calloc(1, sizeof *pool);
    if (!pool)
        return NULL;
    format.mb_height = gf_max(format.mb_height, (format.height + 15) / 16);
    pool->format = format;
    pool->users = 1;
    return pool;
}

void gf_picture_pool_close(gf_picture_pool *pool)
{
    if (!pool || --pool->users)
        return;
    gf_arena_free(&pool->arena);
    free(pool);
}

gf_picture *gf_picture_get(gf_picture_pool *pool)
{
    const gf_picture_format *format = &pool->format;
    const int mb_width = (format->width + 15) / 16;
    const size_t mbs = (size_t)mb_width * format->mb_height;
    size_t stride = round_up((size_t)mb_width * 16);
    if (stride % 512 == 0) /* such rows would compete for a few cache sets */
        stride += 64;
    const size_t luma_size = stride * format->mb_height * 16;
    const size_t luma_at = round_up(sizeof(gf_picture)) + GF_PICTURE_MARGIN;
    const size_t chroma_at = luma_at + luma_size + GF_PICTURE_MARGIN;
    const size_t mbs_at = chroma_at + (format->chroma_422 ? luma_size : luma_size / 2) + GF_PICTURE_MARGIN;
    const size_t coefficients_at = mbs_at + round_up(mbs * sizeof(gf_source_mb));
    const size_t size = coefficients_at + (format->coefficients ? mbs * GF_MB_BLOCKS * 64 * sizeof(int16_t) : 0);

    gf_picture *picture = pool->idle;
    if (picture) {
        pool->idle = picture->next;
    } else {
        picture = gf_arena_take(&pool->arena, size);
        if (!picture)
            return NULL;
    }
    uint8_t *base = (uint8_t *)picture;
    *picture = (gf_picture){
        .luma = base + luma_at,
        .chroma = base + chroma_at,
        .stride = (ptrdiff_t)stride,
        .width = format->width,
        .height = format->height,
        .mb_width = mb_width,
        .mb_height = format->mb_height,
        .chroma_422 = format->chroma_422,
        .mbs = (gf_source_mb *)(base + mbs_at),
        .coefficients = format->coefficients ? (int16_t (*)[64])(base + coefficients_at) : NULL,
        .pool = pool,
        .references = 1,
    };
    pool->users++;
    return picture;
}

gf_picture *gf_picture_view(gf_picture *base)
{
    const size_t mbs_size = (size_t)base->mb_width * base->mb_height * sizeof(gf_source_mb);
    gf_picture *view = malloc(sizeof *view + mbs_size);
    if (!view)
        return NULL;
    *view = *base;
    view->mbs = memcpy(view + 1, base->mbs, mbs_size);
    view->base = gf_picture_retain(base);
    view->references = 1;
    return view;
}

gf_picture *gf_picture_retain(gf_picture *picture)
{
    picture->references++;
    return picture;
}

void gf_picture_release(gf_picture *picture)
{
    if (!picture || --picture->references)
        return;
    if (picture->base) {
        gf_picture_release(picture->base);
        free(picture);
        return;
    }
    gf_picture_pool *pool = picture->pool;
    picture->next = pool->idle;
    pool->idle = picture;
    gf_picture_pool_close(pool);
}
