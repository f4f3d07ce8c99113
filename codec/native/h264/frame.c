#include "h264/frame.h"

#include <string.h>

enum { PAD = 32, INTERPOLATED_PAD = 24 };

gf_h264_geometry gf_h264_geometry_of(int width, int height)
{
    gf_h264_geometry geometry = {.mb_width = (width + 15) / 16, .mb_height = (height + 15) / 16};
    /* An odd number of cache lines spreads a column over all cache sets. */
    geometry.stride = (geometry.mb_width * 16 + 2 * PAD + 63) / 64 * 64 | 64;
    geometry.plane_size = geometry.stride * (geometry.mb_height * 16 + 2 * PAD + 1);
    for (int i = 0; i < 16; i++) {
        /* In half samples. A diagonal position lies between the two samples that are half-way in one direction. */
        const int x[2] = {(i & 3) >> 1, ((i & 3) + 1) >> 1}, y[2] = {i >> 3, ((i >> 2) + 1) >> 1};
        const int crossed = (i & 5) == 5 && x[0] == y[0];
        for (int k = 0; k < 2; k++) {
            const int across = x[k], down = y[k ^ crossed];
            geometry.areas[i][k] = (int32_t)(((across & 1) + 2 * (down & 1)) * geometry.plane_size +
                                             (down >> 1) * geometry.stride + (across >> 1));
        }
    }
    return geometry;
}

bool gf_h264_frame_allocate(gf_h264_frame *frame, const gf_h264_geometry *geometry, gf_arena *arena)
{
    const size_t stride = (size_t)geometry->stride, mbs = (size_t)geometry->mb_width * geometry->mb_height;
    const size_t luma_size = 4 * (size_t)geometry->plane_size,
                 chroma_size = stride * (geometry->mb_height * 8 + PAD + 2);
    const size_t per_mb = sizeof *frame->ssd + sizeof *frame->still;
    uint8_t *base = gf_arena_take(arena, 64 + luma_size + chroma_size + mbs * per_mb);
    if (!base)
        return false;
    base += 64; /* a row's left padding lies at the end of the row before */
    frame->luma = base + PAD * stride;
    frame->chroma = base + luma_size + (PAD / 2 + 1) * stride;
    frame->ssd = (int32_t *)(base + luma_size + chroma_size);
    frame->still = (uint8_t *)(frame->ssd + mbs);
    return true;
}

/* Rows `from` to `to` of a plane whose samples take `size` bytes; and above or below, if they reach there. */
GF_INLINE void pad(uint8_t *plane, ptrdiff_t stride, int width, int height, int size, int from, int to)
{
    for (uint8_t *row = plane + from * stride; row < plane + to * stride; row += stride) {
        const uint64_t spread = size == 1 ? 0x0101010101010101u : 0x0001000100010001u;
        uint16_t first, last;
        if (size == 1) {
            first = row[0];
            last = row[width - 1];
        } else {
            memcpy(&first, row, 2);
            memcpy(&last, row + width - 2, 2);
        }
        const uint64_t left = first * spread, right = last * spread;
        for (int x = 0; x < PAD; x += 8) {
            memcpy(row - PAD + x, &left, 8);
            memcpy(row + width + x, &right, 8);
        }
    }
    for (int y = 1; y <= PAD / size && from == 0; y++)
        memcpy(plane - y * stride - PAD, plane - PAD, (size_t)width + 2 * PAD);
    for (int y = 0; y < PAD / size && to == height; y++)
        memcpy(plane + (height + y) * stride - PAD, plane + (height - 1) * stride - PAD, (size_t)width + 2 * PAD);
}

void gf_h264_frame_prepare_row(gf_h264_frame *frame, const gf_h264_geometry *geometry, const gf_h264_dsp *dsp, int mb_y)
{
    const int width = geometry->mb_width * 16, height = geometry->mb_height * 16;
    const bool last = mb_y == geometry->mb_height - 1;
    /* Deblocking the next row changes up to three rows of this one, and interpolation looks three further. */
    const int from = mb_y ? 16 * mb_y - 4 : 0, to = last ? height : 16 * mb_y + 12;
    pad(frame->luma, geometry->stride, width, height, 1, from, to);
    pad(frame->chroma, geometry->stride, width, height / 2, 2, from / 2, to / 2);

    _Alignas(32) int16_t scratch[GF_MAX_DIMENSION + 2 * PAD + 64];
    const int end = last ? height + INTERPOLATED_PAD : to - 4;
    for (int y = mb_y ? from - 4 : -INTERPOLATED_PAD; y < end; y++)
        dsp->interpolate(frame->luma + y * geometry->stride - PAD, geometry->stride, geometry->plane_size,
                         (width + 2 * PAD + 31) & ~31, scratch);
}
