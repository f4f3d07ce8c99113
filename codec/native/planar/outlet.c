#include "planar/outlet.h"

#include <stdlib.h>
#include <string.h>

#include "planar/kernels.h"

enum { MAX_WAITING = 16 };

typedef struct {
    gf_sink sink;
    gf_planar_kernels kernels;
    gf_picture *waiting[MAX_WAITING];
    int count;
} outlet;

static gf_status put(gf_sink *sink, gf_picture *picture)
{
    outlet *o = (outlet *)sink;
    if (!picture)
        return GF_OK;
    if (o->count == MAX_WAITING)
        return GF_BAD_ARGUMENT;
    o->waiting[o->count++] = gf_picture_retain(picture);
    return GF_OK;
}

int gf_outlet_waiting(const gf_sink *sink) { return ((const outlet *)sink)->count; }

int64_t gf_outlet_take(gf_sink *sink, const gf_image *image, bool *damaged)
{
    outlet *o = (outlet *)sink;
    gf_picture *picture = o->waiting[0];
    memmove(o->waiting, o->waiting + 1, (size_t)--o->count * sizeof *o->waiting);
    for (int y = 0; y < image->height; y++)
        memcpy(image->planes[0] + y * image->strides[0], picture->luma + y * picture->stride, (size_t)image->width);
    for (int y = 0; y < image->height / 2; y++)
        o->kernels.unweave(image->planes[1] + y * image->strides[1], image->planes[2] + y * image->strides[2],
                           picture->chroma + y * picture->stride, image->width / 2);
    const int64_t frame = picture->frame;
    *damaged = picture->concealed;
    gf_picture_release(picture);
    return frame;
}

static void close_outlet(gf_sink *sink)
{
    outlet *o = (outlet *)sink;
    for (int i = 0; i < o->count; i++)
        gf_picture_release(o->waiting[i]);
    free(o);
}

gf_sink *gf_outlet_open(unsigned cpu_flags)
{
    outlet *o = malloc(sizeof *o);
    if (!o)
        return NULL;
    *o = (outlet){.sink = {put, close_outlet}};
    gf_planar_kernels_init(&o->kernels, cpu_flags);
    return &o->sink;
}
