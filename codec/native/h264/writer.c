/* The H.264 writer: reference pictures, and the NAL units of an access unit. */
#include <string.h>

#include "h264/headers.h"
#include "h264/rows.h"

/* 384 levels of the longest kind and the flags around them, all coded as the less probable symbol. */
enum { MAX_MB_BYTES = 8192 };
/* The bins of a macroblock that need no bytes: RawMbBits / 32. */
enum { FREE_BINS = 96 };

typedef struct {
    uint8_t *data;
    size_t capacity;
} buffer;

typedef struct {
    gf_writer base;
    gf_output_format format;
    gf_h264_slice slice;
    gf_h264_frame frames[GF_H264_MAX_REFERENCES + 1];
    gf_h264_mb *rows;
    gf_arena arena;
    int frame_num;
    buffer unit, stream;
} h264_writer;

static bool reserve(buffer *b, size_t size)
{
    if (size <= b->capacity)
        return true;
    uint8_t *data = realloc(b->data, 2 * size);
    if (data)
        *b = (buffer){data, 2 * size};
    return data;
}

/* Finds the references, releases those that are no longer needed, and takes a frame to reconstruct into. */
static gf_status arrange_frames(h264_writer *w, gf_h264_slice_header *header)
{
    const gf_assignment *assignment = header->assignment;
    gf_h264_slice *slice = &w->slice;
    slice->references[0] = slice->references[1] = slice->frame = NULL;
    /* A B picture that directly follows its past reference is the last to need that. */
    const bool follows = assignment->type == GF_PICTURE_B && assignment->order == assignment->ref_order[0] + 1;
    for (gf_h264_frame *frame = w->frames; frame <= w->frames + GF_H264_MAX_REFERENCES; frame++) {
        bool needed = false;
        for (int list = 0; list < 2; list++)
            if (frame->reference && !assignment->key && frame->order == assignment->ref_order[list]) {
                slice->references[list] = frame;
                needed = true;
            }
        if (assignment->key) {
            frame->reference = false;
        } else if (frame->reference && assignment->reference && frame->order < assignment->ref_order[0] + follows) {
            frame->reference = false;
            header->release_distances[header->releases++] = header->frame_num - frame->frame_num;
        }
        if (!frame->reference && !needed && !slice->frame)
            slice->frame = frame;
    }
    if (!slice->frame || (assignment->type != GF_PICTURE_I && !slice->references[0]) ||
        (assignment->type == GF_PICTURE_B && !slice->references[1]))
        return GF_BAD_ARGUMENT;
    if (!slice->frame->luma && !gf_h264_frame_allocate(slice->frame, &slice->geometry, &w->arena))
        return GF_NO_MEMORY;
    if (assignment->type == GF_PICTURE_P)
        header->forward_distance = header->frame_num - slice->references[0]->frame_num;
    slice->frame->order = assignment->order;
    slice->frame->frame_num = header->frame_num;
    slice->frame->reference = assignment->reference;
    return GF_OK;
}

/* Implicit weights (8.4.2.3.1): the nearer reference counts for more, which also follows a fade. */
static void weigh_references(gf_h264_slice *slice, const gf_assignment *assignment)
{
    const int tb = 2 * (assignment->order - assignment->ref_order[0]);
    const int td = 2 * (assignment->ref_order[1] - assignment->ref_order[0]);
    slice->weights[1] = (tb * ((16384 + td / 2) / td) + 32) >> 8;
    slice->weights[0] = 64 - slice->weights[1];
}

/* Leaves the slice's NAL unit in w->unit and returns its end, or NULL without memory. */
static uint8_t *code_slice(h264_writer *w, const gf_h264_slice_header *header, gf_h264_totals *totals)
{
    gf_h264_slice *slice = &w->slice;
    slice->type = header->assignment->type;
    slice->effort = gf_h264_effort_for(header->assignment);
    slice->fade = header->assignment->fade;
    slice->unsplit = header->assignment->unsplit;
    slice->converted = w->format.convert_intra ? header->assignment->picture : NULL;
    if (slice->type == GF_PICTURE_B)
        weigh_references(slice, header->assignment);
    slice->last_qp = header->qp;
    slice->qp_changed = false;
    slice->coder = gf_cabac_start(gf_h264_put_slice_header(w->unit.data, header));
    gf_cabac_init_contexts(slice->contexts, slice->type == GF_PICTURE_I, header->qp);
    gf_h264_rows_start(slice, w->rows);
    for (int mb_y = 0; mb_y < slice->geometry.mb_height; mb_y++) {
        const size_t used = (size_t)(slice->coder.next - w->unit.data);
        if (!reserve(&w->unit, used + (size_t)slice->geometry.mb_width * MAX_MB_BYTES))
            return NULL;
        slice->coder.next = w->unit.data + used;
        gf_h264_code_row(slice, header->assignment, w->rows, mb_y, w->format.exact_chroma, totals);
    }
    return gf_cabac_finish(slice->coder);
}

/* How many cabac_zero_words, of three bytes each, keep a picture's bins within what its bytes allow (7.4.2.10). */
static size_t zero_words(uint64_t bins, size_t bytes, int mbs)
{
    const int64_t excess = (int64_t)bins - (int64_t)mbs * FREE_BINS;
    const int64_t missing = (3 * excess + 31) / 32 - (int64_t)bytes;
    return missing > 0 ? (size_t)(missing + 2) / 3 : 0;
}

static gf_status write_picture(gf_writer *writer, const gf_assignment *assignment, gf_coded_picture *coded)
{
    h264_writer *w = (h264_writer *)writer;
    const gf_picture *picture = assignment->picture;
    if (picture->width != w->format.width || picture->height != w->format.height || picture->chroma_422)
        return GF_UNSUPPORTED;
    const gf_h264_geometry *geometry = &w->slice.geometry;
    const int mbs = geometry->mb_width * geometry->mb_height;
    int qp_sum = 0;
    for (int i = 0; i < mbs; i++)
        qp_sum += assignment->hints[i].qp;
    if (assignment->key)
        w->frame_num = 0;
    gf_h264_slice_header header = {
        .assignment = assignment,
        .qp = gf_clamp((qp_sum + mbs / 2) / mbs, GF_H264_MIN_QP, GF_H264_QPS - 1),
        .frame_num = w->frame_num,
        .idr_pic_id = (int)(assignment->frame % 251), /* differs from the previous shard's, however short that is */
    };
    const gf_status status = arrange_frames(w, &header);
    if (status != GF_OK)
        return status;
    w->frame_num += assignment->reference;

    gf_h264_totals totals = {0};
    const uint8_t *end = code_slice(w, &header, &totals);
    if (!end)
        return GF_NO_MEMORY;
    const size_t size = (size_t)(end - w->unit.data), words = zero_words(gf_cabac_bins(&w->slice.coder) + 1, size, mbs);
    if (!reserve(&w->stream, 2 * (size + 4 * GF_H264_MAX_HEADER_BYTES) + 3 * words))
        return GF_NO_MEMORY;
    uint8_t *out = w->stream.data, unit[GF_H264_MAX_HEADER_BYTES];
    if (assignment->key) {
        out = gf_h264_put_nal_unit(out, unit, gf_h264_put_sps(unit, &w->format));
        out = gf_h264_put_nal_unit(out, unit, gf_h264_put_pps(unit));
    }
    out = gf_h264_put_nal_unit(out, w->unit.data, end);
    for (size_t i = 0; i < words; i++, out += 3)
        memcpy(out, "\0\0\3", 3);

    *coded = (gf_coded_picture){
        .data = w->stream.data,
        .size = (size_t)(out - w->stream.data),
        .mean_qp = (double)totals.qp / mbs,
        .luma_ssd = totals.ssd,
        .luma = w->slice.frame->luma,
        .chroma = w->slice.frame->chroma,
        .stride = geometry->stride,
    };
    return GF_OK;
}

static void close_writer(gf_writer *writer)
{
    h264_writer *w = (h264_writer *)writer;
    gf_arena_free(&w->arena);
    free(w->unit.data);
    free(w->stream.data);
    free(w);
}

gf_writer *gf_h264_open(const gf_output_format *format, unsigned cpu_flags)
{
    h264_writer *w = aligned_alloc(_Alignof(h264_writer), sizeof *w);
    if (!w)
        return NULL;
    memset(w, 0, sizeof *w);
    w->base = (gf_writer){write_picture, close_writer};
    w->format = *format;
    gf_h264_slice *slice = &w->slice;
    slice->geometry = gf_h264_geometry_of(format->width, format->height);
    w->rows = gf_arena_take(&w->arena, gf_h264_rows_size(&slice->geometry) * sizeof *w->rows);
    uint8_t *above = gf_arena_take(&w->arena, 2 * (size_t)slice->geometry.stride);
    if (!w->rows || !above || !reserve(&w->unit, GF_H264_MAX_HEADER_BYTES)) {
        close_writer(&w->base);
        return NULL;
    }
    slice->luma_above = above + 16;
    slice->chroma_above = above + slice->geometry.stride;
    gf_block_dsp_init(&slice->block, cpu_flags);
    gf_h264_dsp_init(&slice->dsp, cpu_flags);
    gf_motion_kernels_init(&slice->motion, cpu_flags);
    gf_converter_init(&slice->converter, cpu_flags);
    gf_h264_quantisers_init(slice->quantisers);
    return &w->base;
}
