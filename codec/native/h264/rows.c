/* Codes a picture row by row, finishing each while it is in cache. */
#include "h264/rows.h"

#include <string.h>

bool gf_h264_rows_allocate(gf_h264_rows *rows, gf_arena *arena)
{
    gf_h264_slice *slice = &rows->slice;
    const ptrdiff_t stride = slice->geometry.stride;
    rows->mbs = gf_arena_take(arena, 2 * ((size_t)slice->geometry.mb_width + 2) * sizeof *rows->mbs);
    /* A line each of luma and chroma above, two rows of luma and one of chroma. */
    uint8_t *lines = gf_arena_take(arena, (2 + 2 * 16 + 8) * (size_t)stride);
    if (!rows->mbs || !lines)
        return false;
    slice->luma_above = lines + 16;
    slice->chroma_above = lines + stride;
    rows->passing = lines + 2 * stride;
    return true;
}

void gf_h264_rows_start(gf_h264_rows *rows, const gf_assignment *assignment, bool kept, unsigned fetched_lists)
{
    const gf_h264_mb outside = {
        .kind = GF_H264_SKIP, .cbp = 15, .intra_modes = {-1, -1, -1, -1}, .inter = gf_h264_whole(gf_h264_no_motion())};
    for (int i = 0; i < 2 * (rows->slice.geometry.mb_width + 2); i++)
        rows->mbs[i] = outside;
    rows->assignment = assignment;
    rows->fetched_lists = fetched_lists;
    rows->kept = kept;
    rows->ssd = rows->qp = 0;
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
static uint64_t measure_row(gf_h264_slice *slice, const gf_picture *picture, int mb_y, const uint8_t *coded)
{
    const int mb_width = slice->geometry.mb_width, whole = picture->width / 16;
    const int rows = gf_min(picture->height - 16 * mb_y, 16);
    const ptrdiff_t stride = slice->geometry.stride;
    const uint8_t *source = picture->luma + 16 * mb_y * picture->stride;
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

/* Asks for one macroblock's share of the `lines` (16 or 8) from `line` on, so that a row of macroblocks fetches them
 * all, margins included. Memory is quicker in this order than down a column. The lines need not exist. */
GF_INLINE void prefetch_share(const uint8_t *plane, ptrdiff_t stride, int line, int lines, int mb_x)
{
    const int share = 20 * lines;
    const uintptr_t first = (uintptr_t)plane + (uintptr_t)(line * stride + mb_x * share);
    for (int at = 0; at < share; at += 64)
        __builtin_prefetch((const void *)(first + (uintptr_t)at), 0, 2);
}

GF_INLINE void prefetch_source(const gf_h264_slice *slice, const gf_picture *picture)
{
    prefetch_share(picture->luma, picture->stride, 16 * slice->mb_y + 16, 16, slice->mb_x);
    prefetch_share(picture->chroma, picture->stride, 8 * slice->mb_y + 8, 8, slice->mb_x);
}

GF_INLINE void prefetch_frame(const gf_h264_slice *slice, const gf_h264_frame *frame, int line, int planes)
{
    const gf_h264_geometry *geometry = &slice->geometry;
    for (int plane = 0; plane < planes; plane++)
        prefetch_share(frame->luma + plane * geometry->plane_size, geometry->stride, line, 16, slice->mb_x);
    prefetch_share(frame->chroma, geometry->stride, line / 2, 8, slice->mb_x);
}

/* What the next row writes, and reads of the references whose bits are in `lists`. */
GF_INLINE void prefetch_frames(const gf_h264_slice *slice, unsigned lists)
{
    const int next = 16 * slice->mb_y + 16;
    if (slice->frame->reference)
        prefetch_frame(slice, slice->frame, next, 1);
    for (int list = 0; list < 2; list++)
        if (lists >> list & 1)
            prefetch_frame(slice, slice->references[list], next + 8, 4);
}

static void code_macroblocks(gf_h264_rows *rows, gf_h264_mb *row, const gf_h264_mb *above)
{
    gf_h264_slice *slice = &rows->slice;
    const gf_assignment *assignment = rows->assignment;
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
    for (int x = 0; x < mb_width; x++, slice->luma += 16, slice->chroma += 16) {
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
        rows->qp += (uint64_t)slice->qp;

        prefetch_source(slice, picture);
        slice->block.load(&slice->source, picture->luma + 16 * (y * picture->stride + x),
                          picture->chroma + 8 * y * picture->stride + 16 * x, picture->stride);
        const gf_h264_residual *residual = decide(slice);
        prefetch_frames(slice, rows->fetched_lists);
        gf_h264_write_macroblock(slice, residual);
        if (assignment->reference)
            slice->frame->still[slice->mb_index] = still_quadrants(&slice->mb->inter);
    }
}

void gf_h264_code_row(gf_h264_rows *rows, int mb_y)
{
    gf_h264_slice *slice = &rows->slice;
    const gf_assignment *assignment = rows->assignment;
    const gf_h264_geometry *geometry = &slice->geometry;
    const size_t width = 16 * (size_t)geometry->mb_width, row_size = (size_t)geometry->mb_width + 2;
    gf_h264_mb *row = rows->mbs + 1 + (mb_y & 1) * row_size, *above = rows->mbs + 1 + (~mb_y & 1) * row_size;
    slice->mb_y = mb_y;
    if (mb_y % 4 == 0)
        gf_h264_rates_update(&slice->rates, slice->contexts, slice->effort->chroma_price);
    const ptrdiff_t stride = geometry->stride;
    const bool kept = rows->kept;
    uint8_t *luma = slice->luma = kept ? slice->frame->luma + 16 * mb_y * stride : rows->passing + 16 * stride;
    uint8_t *chroma = slice->chroma = kept ? slice->frame->chroma + 8 * mb_y * stride : rows->passing + 32 * stride;
    code_macroblocks(rows, row, above);

    memcpy(slice->luma_above, luma + 15 * stride, width);
    memcpy(slice->chroma_above, chroma + 7 * stride, width);
    gf_h264_deblock_row(slice, row, above, luma, kept ? chroma : NULL);
    if (mb_y)
        rows->ssd += measure_row(slice, assignment->picture, mb_y - 1, luma - 16 * stride);
    if (mb_y == geometry->mb_height - 1)
        rows->ssd += measure_row(slice, assignment->picture, mb_y, luma);
    if (!kept)
        memcpy(luma - 16 * stride, luma, 16 * (size_t)stride);
    if (assignment->reference)
        gf_h264_frame_prepare_row(slice->frame, geometry, &slice->dsp, mb_y);
}
