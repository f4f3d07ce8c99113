#include "proxy/resize.h"

#include <stdlib.h>

#include "dsp/halve.h"
#include "filter/plane.h"
#include "proxy/ddr.h"
#include "proxy/vectors.h"

typedef struct {
    gf_sink sink;
    gf_sink *next;
    gf_methods methods;
    int bias;
    gf_halve_kernels halve;
    gf_ddr ddr;
    gf_picture_format format;
    gf_picture_pool *pool;
} resizer;

static void halve_plane(const resizer *r, gf_halve_kernel *kernel, uint8_t *to, ptrdiff_t to_stride,
                        const uint8_t *from, ptrdiff_t stride, int rows)
{
    for (int y = 0; y < rows; y++)
        kernel(to + y * to_stride, from + 2 * y * stride, stride, (r->format.width + 31) & ~31, r->bias);
}

static gf_picture *picture_for(resizer *r, const gf_picture *whole)
{
    const int width = gf_max(whole->width / 2 & ~1, 2), height = gf_max(whole->height / 2 & ~1, 2);
    if (!r->pool || width != r->format.width || height != r->format.height) {
        gf_picture_pool_close(r->pool);
        r->format.width = width;
        r->format.height = height;
        r->pool = gf_picture_pool_open(r->format);
    }
    return r->pool ? gf_picture_get(r->pool) : NULL;
}

static gf_status put(gf_sink *sink, gf_picture *whole)
{
    resizer *r = (resizer *)sink;
    if (!whole)
        return r->next->put(r->next, NULL);
    if (whole->chroma_422)
        return GF_UNSUPPORTED;
    gf_picture *half = picture_for(r, whole);
    if (!half)
        return GF_NO_MEMORY;
    gf_copy_description(half, whole);
    half->progressive = true;
    half->concealed = (whole->concealed + 3) / 4;

    gf_merge_macroblocks(half, whole, &r->methods);
    halve_plane(r, r->halve.luma, half->luma, half->stride, whole->luma, whole->stride, half->height);
    halve_plane(r, r->halve.chroma, half->chroma, half->stride, whole->chroma, whole->stride, half->height / 2);
    for (int i = 0; i < half->mb_width * half->mb_height && r->methods.resize == GF_RESIZE_DCT; i++)
        if (half->mbs[i].route == GF_ROUTE_INTRA || half->mbs[i].route == GF_ROUTE_EQUAL)
            gf_ddr_resize(&r->ddr, half, whole, i % half->mb_width, i / half->mb_width);
    gf_pad_picture(half);
    const gf_status status = r->next->put(r->next, half);
    gf_picture_release(half);
    return status;
}

static void close_resizer(gf_sink *sink)
{
    resizer *r = (resizer *)sink;
    r->next->close(r->next);
    gf_picture_pool_close(r->pool);
    free(r);
}

gf_sink *gf_resize_open(gf_sink *next, const gf_methods *methods, bool second, unsigned cpu_flags)
{
    resizer *r = next ? aligned_alloc(_Alignof(resizer), sizeof *r) : NULL;
    if (!r) {
        if (next)
            next->close(next);
        return NULL;
    }
    *r = (resizer){.sink = {put, close_resizer}, .next = next, .methods = *methods, .bias = second ? 1 : 2};
    r->format.coefficients = methods->resize == GF_RESIZE_DCT;
    gf_ddr_init(&r->ddr, cpu_flags);
    gf_halve_init(&r->halve, cpu_flags);
    return &r->sink;
}
