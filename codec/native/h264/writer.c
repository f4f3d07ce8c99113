/* The H.264 writer: reference pictures, and the NAL units of an access unit. */
#include <string.h>

#include "h264/headers.h"
#include "h264/rows.h"

/* 384 levels of the longest kind and the flags around them, all coded as the less probable symbol. */
enum { MAX_MB_BYTES = 8192 };
/* The bins of a macroblock that need no bytes: RawMbBits / 32. */
enum { FREE_BINS = 96 };

/* A picture is small below 640x480. */
enum { LARGE_MBS = 1200 };

typedef struct {
    uint8_t *data;
    size_t capacity;
} buffer;

/* A picture on its way into a NAL unit. */
typedef struct {
    gf_h264_rows rows;
    buffer unit;
} draft;

typedef struct {
    gf_writer base;
    gf_output_format format;
    draft drafts[2];
    const gf_hint *held; /* the hints of the twin that is coded in the second draft and must come next, or NULL */
    gf_h264_quantiser quantisers[GF_H264_QPS];
    gf_h264_frame frames[GF_H264_MAX_REFERENCES + 1];
    gf_arena arena;
    int frame_num;
    buffer stream;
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
static gf_status arrange_frames(h264_writer *w, gf_h264_slice *slice, gf_h264_slice_header *header)
{
    const gf_assignment *assignment = header->assignment;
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

static int mbs_of(const gf_h264_slice *slice) { return slice->geometry.mb_width * slice->geometry.mb_height; }

/* Writes the slice header, and makes ready for the rows. */
static gf_status begin_draft(h264_writer *w, draft *d, const gf_assignment *assignment, unsigned fetched_lists)
{
    gf_h264_slice *slice = &d->rows.slice;
    const gf_picture *picture = assignment->picture;
    if (picture->width != w->format.width || picture->height != w->format.height || picture->chroma_422)
        return GF_UNSUPPORTED;
    const int mbs = mbs_of(slice);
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
    const gf_status status = arrange_frames(w, slice, &header);
    if (status != GF_OK)
        return status;
    w->frame_num += assignment->reference;

    slice->type = assignment->type;
    slice->effort = gf_h264_effort_for(assignment);
    slice->fade = assignment->fade;
    slice->unsplit = slice->effort->split_only_small && mbs >= LARGE_MBS;
    slice->converted = w->format.convert_intra ? picture : NULL;
    if (slice->type == GF_PICTURE_B)
        weigh_references(slice, assignment);
    slice->last_qp = header.qp;
    slice->qp_changed = false;
    slice->coder = gf_cabac_start(gf_h264_put_slice_header(d->unit.data, &header));
    gf_cabac_init_contexts(slice->contexts, slice->type == GF_PICTURE_I, header.qp);
    gf_h264_rows_start(&d->rows, assignment, assignment->reference || w->format.keeps_all, fetched_lists);
    return GF_OK;
}

/* Codes the assignment into the first draft and any twin into the second, a row of each in turn. Twins fetch a
 * reference each. */
static gf_status code_drafts(h264_writer *w, const gf_assignment *assignment, const gf_assignment *twin)
{
    gf_status status = begin_draft(w, &w->drafts[0], assignment, twin ? 1 : (1u << assignment->type) - 1);
    if (status != GF_OK || (twin && (status = begin_draft(w, &w->drafts[1], twin, 2)) != GF_OK))
        return status;
    const gf_h264_geometry *geometry = &w->drafts[0].rows.slice.geometry;
    for (int mb_y = 0; mb_y < geometry->mb_height; mb_y++)
        for (draft *d = w->drafts; d <= w->drafts + (twin != NULL); d++) {
            gf_cabac *coder = &d->rows.slice.coder;
            const size_t used = (size_t)(coder->next - d->unit.data);
            if (!reserve(&d->unit, used + (size_t)geometry->mb_width * MAX_MB_BYTES))
                return GF_NO_MEMORY;
            coder->next = d->unit.data + used;
            gf_h264_code_row(&d->rows, mb_y);
        }
    w->held = twin ? twin->hints : NULL;
    return GF_OK;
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
    const draft *d = &w->drafts[w->held != NULL];
    if (w->held) {
        if (assignment->hints != w->held)
            return GF_BAD_ARGUMENT;
        w->held = NULL;
    } else {
        /* Twins share a frame, so they cannot both be kept. */
        const gf_status status = code_drafts(w, assignment, w->format.keeps_all ? NULL : assignment->twin);
        if (status != GF_OK)
            return status;
    }
    const gf_h264_slice *slice = &d->rows.slice;
    const int mbs = mbs_of(slice);
    const uint8_t *end = gf_cabac_finish(slice->coder);
    const size_t size = (size_t)(end - d->unit.data), words = zero_words(gf_cabac_bins(&slice->coder) + 1, size, mbs);
    if (!reserve(&w->stream, 2 * (size + 4 * GF_H264_MAX_HEADER_BYTES) + 3 * words))
        return GF_NO_MEMORY;
    uint8_t *out = w->stream.data, unit[GF_H264_MAX_HEADER_BYTES];
    if (assignment->key) {
        out = gf_h264_put_nal_unit(out, unit, gf_h264_put_sps(unit, &w->format));
        out = gf_h264_put_nal_unit(out, unit, gf_h264_put_pps(unit));
    }
    out = gf_h264_put_nal_unit(out, d->unit.data, end);
    for (size_t i = 0; i < words; i++, out += 3)
        memcpy(out, "\0\0\3", 3);

    *coded = (gf_coded_picture){
        .data = w->stream.data,
        .size = (size_t)(out - w->stream.data),
        .mean_qp = (double)d->rows.qp / mbs,
        .luma_ssd = d->rows.ssd,
        .luma = slice->frame->luma,
        .chroma = slice->frame->chroma,
        .stride = slice->geometry.stride,
    };
    return GF_OK;
}

static void close_writer(gf_writer *writer)
{
    h264_writer *w = (h264_writer *)writer;
    gf_arena_free(&w->arena);
    free(w->drafts[0].unit.data);
    free(w->drafts[1].unit.data);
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
    gf_h264_quantisers_init(w->quantisers);
    for (draft *d = w->drafts; d < w->drafts + 2; d++) {
        gf_h264_slice *slice = &d->rows.slice;
        slice->geometry = gf_h264_geometry_of(format->width, format->height);
        slice->quantisers = w->quantisers;
        gf_block_dsp_init(&slice->block, cpu_flags);
        gf_h264_dsp_init(&slice->dsp, cpu_flags);
        gf_motion_kernels_init(&slice->motion, cpu_flags);
        gf_converter_init(&slice->converter, cpu_flags);
        if (!gf_h264_rows_allocate(&d->rows, &w->arena) || !reserve(&d->unit, GF_H264_MAX_HEADER_BYTES)) {
            close_writer(&w->base);
            return NULL;
        }
    }
    return &w->base;
}
