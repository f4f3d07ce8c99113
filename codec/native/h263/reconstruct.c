#include "h263/reconstruct.h"

#include <string.h>

static int median(int a, int b, int c) { return gf_clamp(c, gf_min(a, b), gf_max(a, b)); }

gf_h263_vector gf_h263_predict_vector(const gf_picture *picture, int x, int y, bool use_above)
{
    const gf_source_mb *mb = picture->mbs + y * picture->mb_width + x;
    const gf_mv zero = {.packed = 0}, left = x ? mb[-1].mv[0] : zero;
    if (!use_above)
        return (gf_h263_vector){left.x / 2, left.y / 2};
    const gf_mv above = mb[-picture->mb_width].mv[0];
    const gf_mv beyond = x + 1 < picture->mb_width ? mb[1 - picture->mb_width].mv[0] : zero;
    return (gf_h263_vector){median(left.x, above.x, beyond.x) / 2, median(left.y, above.y, beyond.y) / 2};
}

/* One plane of a macroblock whose samples take `step` bytes. (x, y) is where it comes from, in half samples. */
GF_INLINE void predict_plane(const gf_halfpel_kernels *halfpel, const gf_picture *picture, uint8_t *to,
                             const uint8_t *plane, int x, int y, int step)
{
    const int size = 16 / step, last_x = size * picture->mb_width - 1, last_y = size * picture->mb_height - 1;
    const ptrdiff_t stride = picture->stride;
    if (GF_LIKELY(x >= 0 && y >= 0 && x <= 2 * (last_x + 1 - size) && y <= 2 * (last_y + 1 - size))) {
        halfpel->predict[0][step == 1 ? GF_HALFPEL_16_ROWS : GF_HALFPEL_8_ROWS](
            to, plane + (y >> 1) * stride + (x >> 1) * step, stride, (x & 1) * step, (y & 1) * stride);
        return;
    }
    for (int row = 0; row < size; row++)
        for (int byte = 0; byte < 16; byte++) {
            int sum = 2;
            for (int corner = 0; corner < 4; corner++)
                sum += plane[gf_clamp(row + ((y + corner / 2) >> 1), 0, last_y) * stride +
                             gf_clamp(byte / step + ((x + corner % 2) >> 1), 0, last_x) * step + byte % step];
            to[row * stride + byte] = (uint8_t)(sum >> 2);
        }
}

/* Half of a luma component, with quarter samples moved to the half (Table 18). */
static int for_chroma(int component) { return component >> 1 | (component & 1); }

void gf_h263_predict(const gf_halfpel_kernels *halfpel, gf_picture *picture, const gf_picture *reference, int x, int y,
                     gf_h263_vector vector)
{
    predict_plane(halfpel, picture, picture->luma + 16 * (y * picture->stride + x), reference->luma, 32 * x + vector.x,
                  32 * y + vector.y, 1);
    predict_plane(halfpel, picture, picture->chroma + 8 * y * picture->stride + 16 * x, reference->chroma,
                  16 * x + for_chroma(vector.x), 16 * y + for_chroma(vector.y), 2);
}

void gf_h263_clear(gf_picture *picture, int x, int y)
{
    for (int row = 0; row < 16; row++)
        memset(picture->luma + (16 * y + row) * picture->stride + 16 * x, 0, 16);
    for (int row = 0; row < 8; row++)
        memset(picture->chroma + (8 * y + row) * picture->stride + 16 * x, 0, 16);
}
