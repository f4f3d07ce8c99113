/* The MPEG-1 and MPEG-2 source: references, the order of work in a frame, and concealment. */
#include <stdlib.h>
#include <string.h>

#include "common/source.h"
#include "mpeg12/slice.h"

typedef struct {
    gf_source source;
    gf_mpeg12_stream stream;
    gf_mpeg12_slice_reader *decode_slice;
    gf_picture_format format;
    gf_picture_pool *pool;
    gf_picture *anchors[2];     /* the last two I or P frames, the older first; NULL where there is none */
    gf_picture *grey;           /* stands in for them; made when first needed */
    uint8_t *covered;           /* per macroblock of the current picture */
    gf_source_mb *second_field; /* descriptions, of which only the damage is kept */
    gf_slice_context context;
} decoder;

static void drop_format(decoder *d)
{
    gf_picture_release(d->anchors[0]);
    gf_picture_release(d->anchors[1]);
    gf_picture_release(d->grey);
    gf_picture_pool_close(d->pool);
    free(d->covered);
    free(d->second_field);
    d->anchors[0] = d->anchors[1] = d->grey = NULL;
    d->pool = NULL;
    d->covered = NULL;
    d->second_field = NULL;
}

static bool follow_format(decoder *d)
{
    const gf_mpeg12_sequence *sequence = &d->stream.sequence;
    const gf_picture_format old = d->format;
    d->format.width = sequence->width;
    d->format.height = sequence->height;
    d->format.mb_height = gf_mpeg12_mb_height(sequence);
    d->format.chroma_422 = sequence->chroma_format == GF_CHROMA_422;
    if (d->pool && old.width == d->format.width && old.height == d->format.height &&
        old.mb_height == d->format.mb_height && old.chroma_422 == d->format.chroma_422)
        return true;
    drop_format(d);
    const size_t count = (size_t)gf_mpeg12_mb_width(sequence) * (size_t)d->format.mb_height;
    d->covered = malloc(count);
    d->second_field = malloc(count * sizeof(gf_source_mb));
    if (d->covered && d->second_field)
        d->pool = gf_picture_pool_open(d->format);
    return d->pool;
}

static bool make_grey(decoder *d)
{
    if (d->grey || !(d->grey = gf_picture_get(d->pool)))
        return d->grey;
    const size_t size = (size_t)d->grey->stride * 16 * (size_t)d->grey->mb_height;
    memset(d->grey->luma, 128, size);
    memset(d->grey->chroma, 128, d->grey->chroma_422 ? size : size / 2);
    return true;
}

static gf_planes field_of(const gf_picture *picture, int parity, uint8_t flags)
{
    return (gf_planes){picture->luma + parity * picture->stride, picture->chroma + parity * picture->stride, flags};
}

static void choose_references(decoder *d, gf_picture *picture)
{
    gf_slice_context *c = &d->context;
    for (int direction = 0; direction < 2; direction++) {
        const gf_picture *wanted = d->anchors[picture->type == GF_PICTURE_B ? direction : 1];
        const gf_picture *used = wanted ? wanted : d->anchors[1] ? d->anchors[1] : d->grey;
        picture->ref_frame[direction] = wanted ? wanted->frame : picture->frame + 2 * direction - 1;

        const int64_t frames = picture->frame - picture->ref_frame[direction];
        const int fields = frames && frames > -256 && frames < 256 ? 2 * (int)frames : 512;
        for (int parity = 0; parity < 2; parity++) {
            c->current[parity] = field_of(picture, parity, 0);
            c->references[direction][parity] = field_of(used, parity, wanted ? 0 : GF_MB_CONCEALED);
            const int lag = picture->progressive ? 0 : parity == picture->top_field_first ? 1 : -1;
            c->time_scales[direction][parity][parity] = 256;
            c->time_scales[direction][parity][!parity] = 256 * fields / (fields + lag);
        }
    }
}

static void prepare_slices(decoder *d, const gf_picture *picture)
{
    gf_slice_context *c = &d->context;
    const gf_mpeg12_stream *stream = &d->stream;
    c->data = stream->data;
    c->header = stream->header;
    c->mpeg2 = stream->sequence.mpeg2;
    c->chroma_422 = picture->chroma_422;
    c->mb_width = picture->mb_width;
    c->rows = gf_mpeg12_rows(stream);
    c->lines = 16 * picture->mb_height;
    c->stride = picture->stride;
    for (int i = 0; i < 64; i++) {
        const int index = gf_mpeg12_scans[c->header.alternate_scan][i];
        for (int m = 0; m < 4; m++)
            c->scans[m >> 1][m & 1][i] =
                (gf_scan_step){(uint8_t)gf_idct_position(index), stream->sequence.matrices[m >> 1][m & 1][index]};
        for (int chroma = 0; chroma < 2; chroma++)
            c->intra_weights[chroma][gf_idct_position(index)] = stream->sequence.matrices[chroma][0][index];
    }
    const ptrdiff_t stride = picture->stride << picture->field_pictures;
    for (int field_dct = 0; field_dct < 2; field_dct++)
        for (int block = 0; block < GF_MB_BLOCKS; block++) {
            const bool interleaved = field_dct && (block < 4 || picture->chroma_422);
            c->layouts[field_dct][block].offset = (block >> 1 & 1) * (interleaved ? stride : 8 * stride);
            c->layouts[field_dct][block].stride = stride << interleaved;
        }
}

/* Fills one field of a 16x16 area of the frame from `from`, moved by whole samples and an even number of lines. */
static void patch(const gf_slice_context *c, int x, int y, int parity, const gf_planes *from, gf_mv mv)
{
    const int from_x = gf_clamp(16 * x + mv.x / 8 * 2, 0, 16 * (c->mb_width - 1));
    const int from_line = gf_clamp(8 * y + mv.y / 16 * 2, 0, c->lines / 2 - 8);
    const ptrdiff_t stride = 2 * c->stride;
    const int halved = !c->chroma_422;
    gf_halfpel_kernel *const *copy = c->halfpel.predict[0] + GF_HALFPEL_8_ROWS;
    copy[0](c->current[parity].luma + 8 * y * stride + 16 * x, from->luma + from_line * stride + from_x, stride, 0, 0);
    copy[halved](c->current[parity].chroma + (8 * y >> halved) * stride + 16 * x,
                 from->chroma + (from_line >> halved) * stride + from_x, stride, 0, 0);
}

/* Fills what no slice covered: a second field from the first, anything else from the forward reference, moving as the
 * macroblock above does. */
static void conceal(decoder *d, gf_picture *picture, int fields, bool second)
{
    const gf_slice_context *c = &d->context;
    for (int y = 0; y < picture->mb_height; y++)
        for (int x = 0; x < picture->mb_width; x++) {
            const int row = y >> picture->field_pictures;
            if (row < c->rows && d->covered[row * picture->mb_width + x])
                continue;
            gf_source_mb *mb = &picture->mbs[y * picture->mb_width + x];
            if (second) {
                const int parity = fields == GF_BOTTOM_FIELD;
                patch(c, x, y, parity, &c->current[!parity], (gf_mv){.packed = 0});
                mb->flags |= GF_MB_CONCEALED;
                continue;
            }
            const gf_source_mb above = y ? mb[-picture->mb_width] : (gf_source_mb){.quantiser_scale = 8};
            *mb = (gf_source_mb){
                .mv[0] = above.mv[0],
                .flags = GF_MB_CONCEALED | (picture->type == GF_PICTURE_I ? GF_MB_INTRA : GF_MB_FORWARD),
                .quantiser_scale = above.quantiser_scale,
            };
            for (int parity = 0; parity < 2; parity++)
                if (fields >> parity & 1)
                    patch(c, x, y, parity, &c->references[0][parity], mb->mv[0]);
        }
}

/* The first field described the even rows of the frame; each odd row is the same. */
static void repeat_descriptions(gf_picture *picture)
{
    const size_t width = (size_t)picture->mb_width;
    for (size_t y = 1; y < (size_t)picture->mb_height; y += 2) {
        memcpy(picture->mbs + y * width, picture->mbs + (y - 1) * width, width * sizeof(gf_source_mb));
        if (picture->coefficients)
            memcpy(picture->coefficients + y * width * GF_MB_BLOCKS,
                   picture->coefficients + (y - 1) * width * GF_MB_BLOCKS,
                   width * GF_MB_BLOCKS * sizeof *picture->coefficients);
    }
}

static void decode_second_field(decoder *d, gf_picture *picture)
{
    gf_slice_context *c = &d->context;
    const int first = c->header.structure, width = picture->mb_width;
    memset(d->covered, 0, (size_t)(width * c->rows));
    if (gf_mpeg12_begin_second_field(&d->stream)) {
        prepare_slices(d, picture);
        if (picture->type != GF_PICTURE_B)
            c->references[0][first == GF_BOTTOM_FIELD] = c->current[first == GF_BOTTOM_FIELD];
        c->mbs = d->second_field;
        c->coefficients = NULL;
        c->mb_stride = width;
        gf_mpeg12_read_slices(&d->stream, d->decode_slice, c, d->covered);
        for (int i = 0; i < width * c->rows; i++)
            if (d->covered[i] && d->second_field[i].flags & GF_MB_CONCEALED)
                d->covered[i] = 0; /* the first field is a better stand-in than any for a missing reference */
    }
    conceal(d, picture, first ^ GF_BOTH_FIELDS, true);
}

static void decode_frame(decoder *d, gf_picture *picture)
{
    gf_slice_context *c = &d->context;
    const gf_mpeg12_header *header = &d->stream.header;
    picture->type = header->type;
    picture->field_pictures = header->structure != GF_BOTH_FIELDS;
    picture->progressive = !picture->field_pictures && (header->progressive_frame || d->stream.sequence.progressive);
    picture->top_field_first = picture->field_pictures ? header->structure == GF_TOP_FIELD : header->top_field_first;
    choose_references(d, picture);
    prepare_slices(d, picture);
    c->mbs = picture->mbs;
    c->coefficients = picture->coefficients;
    c->mb_stride = picture->mb_width << picture->field_pictures;

    const bool whole = gf_mpeg12_read_slices(&d->stream, d->decode_slice, c, d->covered);
    if (picture->field_pictures) {
        repeat_descriptions(picture);
        conceal(d, picture, header->structure, false);
        decode_second_field(d, picture);
    } else if (!whole) {
        conceal(d, picture, GF_BOTH_FIELDS, false);
    }
    if (!whole || picture->field_pictures || !d->anchors[0])
        for (int i = 0; i < picture->mb_width * picture->mb_height; i++)
            picture->concealed += !!(picture->mbs[i].flags & GF_MB_CONCEALED);
}

static gf_status decode(gf_source *source, const uint8_t *data, size_t size, int64_t frame, gf_picture **result)
{
    decoder *d = (decoder *)source;
    *result = NULL;
    bool found;
    const gf_status status = gf_mpeg12_begin_frame(&d->stream, data, size, &found);
    if (!found)
        return status;
    if (!follow_format(d) || (!d->anchors[1] && !make_grey(d)))
        return GF_NO_MEMORY;
    gf_picture *picture = gf_picture_get(d->pool);
    if (!picture)
        return GF_NO_MEMORY;
    picture->frame = frame;
    decode_frame(d, picture);
    if (picture->type != GF_PICTURE_B) {
        gf_picture_release(d->anchors[0]);
        gf_picture_release(d->grey);
        d->anchors[0] = d->anchors[1];
        d->anchors[1] = gf_picture_retain(picture);
        d->grey = NULL;
    }
    *result = picture;
    return GF_OK;
}

static void skim(gf_source *source, const uint8_t *data, size_t size)
{
    gf_mpeg12_stream *stream = &((decoder *)source)->stream;
    bool found;
    gf_mpeg12_begin_frame(stream, data, size, &found);
    if (found && stream->header.structure != GF_BOTH_FIELDS)
        gf_mpeg12_begin_second_field(stream);
}

static void close_decoder(gf_source *source)
{
    decoder *d = (decoder *)source;
    drop_format(d);
    gf_mpeg12_free_stream(&d->stream);
    free(d);
}

gf_source *gf_mpeg12_open(unsigned cpu_flags, unsigned wants)
{
    decoder *d = aligned_alloc(_Alignof(decoder), sizeof *d);
    if (!d)
        return NULL;
    memset(d, 0, sizeof *d);
    d->source = (gf_source){decode, close_decoder, skim};
    d->format.coefficients = wants & GF_WANT_COEFFICIENTS;
    d->decode_slice = gf_mpeg12_decode_slice;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        d->decode_slice = gf_mpeg12_decode_slice_avx2;
#endif
    gf_idct_init(&d->context.idct, cpu_flags);
    gf_halfpel_init(&d->context.halfpel, cpu_flags);
    gf_mpeg12_build_tables(&d->context.tables);
    return &d->source;
}
