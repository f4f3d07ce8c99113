#include "planar/import.h"

#include <stdlib.h>
#include <string.h>

#include "filter/resample.h"
#include "planar/rows.h"

struct gf_importer {
    gf_sink *sink;
    bool keeps_422;
    gf_planar_kernels kernels;
    gf_resampler resampler;
    gf_image shape; /* of the images that the rest is for */
    gf_picture_pool *pool;
    uint8_t *scratch; /* two rows, and then a plane of chroma whose height has yet to change */
};

static size_t scratch_stride(const gf_image *image) { return ((size_t)image->width + 127) & ~(size_t)63; }

static bool follow_shape(gf_importer *importer, const gf_image *image)
{
    const gf_image *old = &importer->shape;
    if (importer->pool && old->width == image->width && old->height == image->height && old->shift_y == image->shift_y)
        return true;
    gf_picture_pool_close(importer->pool);
    free(importer->scratch);
    const gf_picture_format format = {
        .width = image->width, .height = image->height, .chroma_422 = importer->keeps_422 && !image->shift_y};
    importer->shape = *image;
    importer->scratch = calloc(2 + (size_t)image->height, scratch_stride(image));
    importer->pool = importer->scratch ? gf_picture_pool_open(format) : NULL;
    return importer->pool;
}

static void import_luma(const gf_importer *importer, const gf_picture *picture, const gf_image *image)
{
    for (int y = 0; y < image->height; y++) {
        uint8_t *to = picture->luma + y * picture->stride;
        const uint8_t *row = gf_image_row(&importer->kernels, image, 0, y, to);
        if (row != to)
            memcpy(to, row, (size_t)image->width);
    }
}

static bool import_chroma(gf_importer *importer, const gf_picture *picture, const gf_image *image)
{
    const gf_planar_kernels *kernels = &importer->kernels;
    const ptrdiff_t stride = (ptrdiff_t)scratch_stride(image);
    const gf_plane to = gf_plane_of(picture, true);
    gf_plane woven = to;
    woven.height = gf_subsampled(image->height, image->shift_y);
    if (woven.height != to.height) {
        woven.samples = importer->scratch + 2 * stride;
        woven.stride = stride;
    }
    for (int y = 0; y < woven.height; y++) {
        const uint8_t *cb = gf_image_row(kernels, image, 1, y, importer->scratch);
        const uint8_t *cr = gf_image_row(kernels, image, 2, y, importer->scratch + stride);
        kernels->weave[image->shift_x](woven.samples + y * woven.stride, cb, cr,
                                       gf_subsampled(image->width, image->shift_x));
    }
    return woven.height == to.height || gf_resample(&importer->resampler, &to, &woven, !picture->progressive);
}

static void describe(gf_picture *picture, int64_t frame, gf_scan scan, bool damaged)
{
    picture->type = GF_PICTURE_I;
    picture->frame = frame;
    picture->ref_frame[0] = frame - 1;
    picture->ref_frame[1] = frame + 1;
    picture->progressive = scan == GF_PROGRESSIVE;
    picture->top_field_first = scan == GF_TOP_FIELD_FIRST;
    picture->concealed = damaged;
    for (int i = 0; i < picture->mb_width * picture->mb_height; i++)
        picture->mbs[i] = (gf_source_mb){.flags = GF_MB_INTRA};
}

gf_status gf_importer_put(gf_importer *importer, const gf_image *image, int64_t frame, gf_scan scan, bool damaged)
{
    gf_picture *picture = follow_shape(importer, image) ? gf_picture_get(importer->pool) : NULL;
    if (!picture)
        return GF_NO_MEMORY;
    describe(picture, frame, scan, damaged);
    import_luma(importer, picture, image);
    gf_status status = GF_NO_MEMORY;
    if (import_chroma(importer, picture, image)) {
        gf_pad_picture(picture);
        status = importer->sink->put(importer->sink, picture);
    }
    gf_picture_release(picture);
    return status;
}

gf_importer *gf_importer_open(gf_sink *sink, bool keeps_422, unsigned cpu_flags)
{
    gf_importer *importer = malloc(sizeof *importer);
    if (!importer)
        return NULL;
    *importer = (gf_importer){.sink = sink, .keeps_422 = keeps_422};
    gf_planar_kernels_init(&importer->kernels, cpu_flags);
    gf_resampler_init(&importer->resampler, cpu_flags);
    return importer;
}

void gf_importer_close(gf_importer *importer)
{
    gf_resampler_free(&importer->resampler);
    gf_picture_pool_close(importer->pool);
    free(importer->scratch);
    free(importer);
}
