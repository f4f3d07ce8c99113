/* Codes a picture row by row, finishing each while it is in cache. */
#include "h264/rows.h"

#include <string.h>

size_t gf_h264_rows_size(const gf_h264_geometry *geometry) { return 2 * ((size_t)geometry->mb_width + 2); }

void gf_h264_rows_start(gf_h264_slice *slice, gf_h264_mb *rows)
{
    const gf_h264_mb outside = {
        .kind = GF_H264_SKIP, .cbp = 15, .intra_modes = {-1, -1, -1, -1}, .inter = gf_h264_whole(gf_h264_no_motion())};
    for (size_t i = 0; i < gf_h264_rows_size(&slice->geometry); i++)
        rows[i] = outside;
}

GF_INLINE bool is_still(gf_h264_motion motion)
{
    return gf_h264_is_near(motion.mv[!gf_h264_used(motion.mv[0])], (gf_mv){0});
}

static uint8_t still_quadrants(const gf_h264_inter *inter)
{
    if (inter->shape == GF_H264_WHOLE)
        return 15 * is_still(inter->motion[0]);
    unsigned still = 0;
    for (int q = 0; q < 4; q++)
        still |= (unsigned)is_still(inter->motion[q]) << q;
    return (uint8_t)still;
}

/* The SSD of macroblock row `mb_y`, whose deblocking is complete, over the shown samples. */
static uint64_t measure_row(gf_h264_slice *slice, const gf_picture *picture, int mb_y)
{
    const int mb_width = slice->geometry.mb_width, whole = picture->width / 16;
    const int rows = gf_min(picture->height - 16 * mb_y, 16);
    const ptrdiff_t stride = slice->geometry.stride;
    const uint8_t *source = picture->luma + 16 * mb_y * picture->stride,
                  *coded = slice->frame->luma + 16 * mb_y * stride;
    int32_t *ssd = slice->frame->ssd + mb_y * mb_width;
    slice->block.ssd_row(ssd, source, picture->stride, coded, stride, whole, rows);
    if (whole < mb_width) {
        ssd[whole] = 0;
        for (int y = 0; y < rows; y++)
            for (int x = 16 * whole; x < picture->width; x++) {
                const int error = source[y * picture->stride + x] - coded[y * stride + x];
                ssd[whole] += error * error;
            }
    }
    uint64_t total = 0;
    for (int x = 0; x < mb_width; x++)
        total += (uint64_t)ssd[x];
    return total;
}

/* The vector that puts the first macroblock of row `mb_y` at this sample. */
static gf_h264_motion motion_to(int x, int y, int mb_y)
{
    const gf_mv mv = {{(int16_t)(4 * x), (int16_t)(4 * (y - 16 * mb_y))}};
    return (gf_h264_motion){.mv = {mv, mv}};
}

/* Asks for a quarter of the next cache lines of 16 rows from `line` on; four macroblocks complete them. */
GF_INLINE void prefetch_planes(const uint8_t *luma, const uint8_t *chroma, ptrdiff_t stride, int mb_x, int line,
                               int planes, ptrdiff_t plane_size)
{
    const int quarter = mb_x & 3, next = 16 * (mb_x - quarter) + 64;
    luma += (line + 4 * quarter) * stride + next;
    chroma += ((line >> 1) + 2 * quarter) * stride + next;
#pragma GCC unroll 1
    for (int plane = 0; plane < planes; plane++, luma += plane_size)
        for (int i = 0; i < 4; i++)
            __builtin_prefetch(luma + i * stride, 0, 2);
    for (int i = 0; i < 2; i++)
        __builtin_prefetch(chroma + i * stride, 0, 2);
}

GF_INLINE void prefetch_ahead(const gf_h264_slice *slice, const gf_picture *picture)
{
    const ptrdiff_t stride = slice->geometry.stride;
    const int x = slice->mb_x, top = 16 * slice->mb_y;
    prefetch_planes(picture->luma, picture->chroma, picture->stride, x, top, 1, 0);
    prefetch_planes(slice->frame->luma, slice->frame->chroma, stride, x, top, 1, 0);
    for (int list = 0; list < (int)slice->type; list++) {
        const int down = gf_clamp(slice->hint->mv[list].y, slice->reach[0].mv[0].y, slice->reach[1].mv[0].y) >> 2;
        prefetch_planes(slice->references[list]->luma, slice->references[list]->chroma, stride, x, top + down + 2, 4,
                        slice->geometry.plane_size);
    }
}

static void code_macroblocks(gf_h264_slice *slice, const gf_assignment *assignment, gf_h264_mb *row,
                             const gf_h264_mb *above, gf_h264_totals *totals)
{
    const gf_picture *picture = assignment->picture;
    const int mb_width = slice->geometry.mb_width, y = slice->mb_y;
    const gf_h264_residual *(*const decide)(gf_h264_slice *) = slice->type == GF_PICTURE_B   ? gf_h264_decide_b
                                                               : slice->type == GF_PICTURE_P ? gf_h264_decide_p
                                                                                             : gf_h264_decide_i;
    const gf_h264_motion reach[2] = {
        motion_to(-GF_H264_OUTSIDE_BEFORE, -GF_H264_OUTSIDE_BEFORE, y),
        motion_to(16 * mb_width + GF_H264_OUTSIDE_AFTER, 16 * slice->geometry.mb_height + GF_H264_OUTSIDE_AFTER, y),
    };
    const int longest = GF_H264_MAX_VECTOR / 4;
    const gf_h264_motion limits[2] = {motion_to(-longest, -longest, 0), motion_to(longest, longest, 0)};
    for (int x = 0; x < mb_width; x++) {
        slice->mb_x = x;
        slice->mb_index = y * mb_width + x;
        slice->mb = row + x;
        slice->above = above + x;
        slice->hint = assignment->hints + slice->mb_index;
        slice->luma_offset = 16 * (y * slice->geometry.stride + x);
        slice->chroma_offset = 8 * y * slice->geometry.stride + 16 * x;
        for (int end = 0; end < 2; end++) {
            slice->reach[end].components = reach[end].components - (int16_t)x * (gf_h264_components){64, 0, 64, 0};
            slice->allowed[end] = gf_h264_clamp(slice->reach[end], limits);
        }
        /* A small change of QP costs more bits than it gains. */
        const int wanted = gf_clamp(slice->hint->qp, GF_H264_MIN_QP, GF_H264_QPS - 1);
        slice->qp = abs(wanted - slice->last_qp) > 1 ? wanted : slice->last_qp;
        slice->quantiser = &slice->quantisers[slice->qp];
        totals->qp += (uint64_t)slice->qp;

        prefetch_ahead(slice, picture);
        slice->block.load(&slice->source, picture->luma + 16 * (y * picture->stride + x),
                          picture->chroma + 8 * y * picture->stride + 16 * x, picture->stride);
        gf_h264_write_macroblock(slice, decide(slice));
        if (assignment->reference)
            slice->frame->still[slice->mb_index] = still_quadrants(&slice->mb->inter);
    }
}

void gf_h264_code_row(gf_h264_slice *slice, const gf_assignment *assignment, gf_h264_mb *rows, int mb_y,
                      bool exact_chroma, gf_h264_totals *totals)
{
    const gf_h264_geometry *geometry = &slice->geometry;
    const size_t width = 16 * (size_t)geometry->mb_width, row_size = gf_h264_rows_size(geometry) / 2;
    gf_h264_mb *row = rows + 1 + (mb_y & 1) * row_size, *above = rows + 1 + (~mb_y & 1) * row_size;
    slice->mb_y = mb_y;
    if (mb_y % 2 == 0)
        gf_h264_rates_update(&slice->rates, slice->contexts, slice->effort->chroma_price);
    code_macroblocks(slice, assignment, row, above, totals);

    memcpy(slice->luma_above, slice->frame->luma + (16 * mb_y + 15) * geometry->stride, width);
    memcpy(slice->chroma_above, slice->frame->chroma + (8 * mb_y + 7) * geometry->stride, width);
    gf_h264_deblock_row(slice, row, above, assignment->reference || exact_chroma);
    if (mb_y)
        totals->ssd += measure_row(slice, assignment->picture, mb_y - 1);
    if (mb_y == geometry->mb_height - 1)
        totals->ssd += measure_row(slice, assignment->picture, mb_y);
    if (assignment->reference)
        gf_h264_frame_prepare_row(slice->frame, geometry, &slice->dsp, mb_y);
}
