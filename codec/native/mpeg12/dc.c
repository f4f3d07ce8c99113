#include "mpeg12/dc.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

struct gf_dc_reader {
    gf_mpeg12_stream stream;
    gf_mpeg12_slice_reader *read_slice, *read_inter_slice;
    uint8_t *memory;          /* the planes, then a byte per macroblock for gf_mpeg12_read_slices */
    gf_dc_sample *anchors[2]; /* the last two I or P frames, the older first; NULL where there is none */
    int mb_width, mb_height;
    gf_dc_context context;
};

gf_status gf_dc_open(unsigned cpu_flags, int lookup_bits, gf_dc_reader **result)
{
    *result = NULL;
    if (lookup_bits && (lookup_bits < GF_MLUT_MIN_BITS || lookup_bits > GF_MLUT_MAX_BITS))
        return GF_BAD_ARGUMENT;
    gf_dc_reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return GF_NO_MEMORY;
    reader->read_slice = gf_dc_read_slice;
    reader->read_inter_slice = gf_dc_read_inter_slice;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2) {
        reader->read_slice = gf_dc_read_slice_avx2;
        reader->read_inter_slice = gf_dc_read_inter_slice_avx2;
    }
#endif
    (void)cpu_flags;
    reader->context.stream = &reader->stream;
    reader->context.lookup_bits = lookup_bits;
    gf_mpeg12_build_tables(&reader->context.tables);
    *result = reader;
    return GF_OK;
}

gf_status gf_dc_use_marks(gf_dc_reader *reader, unsigned cpu_flags)
{
    gf_dc_context *c = &reader->context;
    for (int chroma = 0; chroma < 2; chroma++)
        for (unsigned index = 0; index < 1 << GF_DC_INDEX_BITS; index++) {
            const gf_vlc size = c->tables.dc_size[chroma][index / 2];
            const unsigned start = index >> (GF_DC_SIZE_BITS - size.length), range = 1u << size.value;
            c->dc_offsets[chroma][index] = (uint16_t)((start % 2 ? 0 : 1 - range) - start / 2 * range);
        }
    if (c->lookup_bits && !c->marker && !(c->marker = gf_marker_open(cpu_flags, &c->tables, c->lookup_bits)))
        return GF_NO_MEMORY;
    return GF_OK;
}

static void drop_images(gf_dc_reader *reader)
{
    free(reader->memory);
    free(reader->anchors[0]);
    free(reader->anchors[1]);
    reader->memory = NULL;
    reader->anchors[0] = reader->anchors[1] = NULL;
}

void gf_dc_close(gf_dc_reader *reader)
{
    if (!reader)
        return;
    gf_mpeg12_free_stream(&reader->stream);
    drop_images(reader);
    gf_marker_close(reader->context.marker);
    free(reader);
}

static bool choose_mlut(gf_dc_reader *reader, bool table, const uint8_t **chosen)
{
    /* For MPEG-1, B-14 and B-15. Each is built when first needed, and serves all readers from then on. */
    static uint8_t *_Atomic mluts[GF_MLUT_MAX_BITS + 1][3];
    const gf_dc_context *c = &reader->context;
    if (!c->lookup_bits)
        return true;
    const bool mpeg2 = reader->stream.sequence.mpeg2;
    uint8_t *_Atomic *shared = &mluts[c->lookup_bits][mpeg2 + (mpeg2 && table)];
    uint8_t *built, *none = NULL;
    if (!*shared && (built = malloc((size_t)1 << c->lookup_bits))) {
        gf_build_mlut(built, c->lookup_bits, &c->tables.coefficients[mpeg2 && table], mpeg2);
        if (!atomic_compare_exchange_strong(shared, &none, built))
            free(built);
    }
    *chosen = *shared;
    return *chosen;
}

static bool reserve(gf_dc_reader *reader, int mb_width, int mb_height)
{
    if (reader->memory && mb_width == reader->mb_width && mb_height == reader->mb_height)
        return true;
    drop_images(reader);
    reader->mb_width = mb_width;
    reader->mb_height = mb_height;
    const size_t macroblocks = (size_t)mb_width * (size_t)mb_height;
    reader->memory = malloc((3 * 4 + 1) * macroblocks);
    for (size_t i = 0; reader->memory && i < 3; i++)
        reader->context.planes[i] = reader->memory + 4 * i * macroblocks;
    return reader->memory;
}

/* A lost sample takes the nearest good one above it; at the top, the nearest below. */
static void conceal(uint8_t *plane, const uint8_t *covered, int mb_width, int rows, int lines_per_row, int height)
{
    const int stride = 2 * mb_width;
    for (int x = 0; x < stride; x++) {
        int first = 0;
        while (first < rows && !covered[first * mb_width + x / 2])
            first++;
        uint8_t sample = first < rows ? plane[first * lines_per_row * stride + x] : 128;
        for (int y = 0; y < height; y++) {
            const int row = y / lines_per_row;
            if (row < rows && covered[row * mb_width + x / 2])
                sample = plane[y * stride + x];
            plane[y * stride + x] = sample;
        }
    }
}

/* In a P or B picture, a lost sample takes the forward reference's. */
static void conceal_predicted(const gf_dc_context *c, const uint8_t *covered, int mb_width, int rows, int lines_per_row,
                              int height)
{
    const int stride = 2 * mb_width;
    for (int y = 0; y < height; y++)
        for (int x = 0, row = y / lines_per_row; x < stride; x++)
            for (int i = 0; i < 3 && !(row < rows && covered[row * mb_width + x / 2]); i++)
                c->planes[i][y * stride + x] = (uint8_t)c->references[0][y * stride + x][i];
}

/* Makes the planes the newer anchor. */
static bool keep_anchor(gf_dc_reader *reader)
{
    const size_t stride = 2 * (size_t)reader->mb_width, count = stride * 2 * (size_t)reader->mb_height;
    gf_dc_sample *anchor = reader->anchors[0] ? reader->anchors[0] : calloc(count + stride + 1, sizeof *anchor);
    if (!anchor)
        return false;
    const uint8_t *luma = reader->memory, *cb = luma + count, *cr = cb + count;
    for (size_t i = 0; i < count; i++)
        anchor[i] = (gf_dc_sample){luma[i], cb[i], cr[i], 0};
    reader->anchors[0] = reader->anchors[1];
    reader->anchors[1] = anchor;
    return true;
}

static gf_status read_frame(gf_dc_reader *reader, const uint8_t *data, size_t size, bool follow, gf_dc_image *image)
{
    gf_mpeg12_stream *stream = &reader->stream;
    gf_dc_context *c = &reader->context;
    *image = (gf_dc_image){0};
    bool found;
    const gf_status status = gf_mpeg12_begin_frame(stream, data, size, &found);
    const gf_picture_type type = stream->header.type;
    const bool intra = type == GF_PICTURE_I;
    if (!found || !(intra || follow))
        return status;
    const gf_mpeg12_sequence *sequence = &stream->sequence;
    const int mb_width = gf_mpeg12_mb_width(sequence), mb_height = gf_mpeg12_mb_height(sequence);
    if (!choose_mlut(reader, stream->header.intra_vlc_format, &c->mlut) ||
        (!intra && !choose_mlut(reader, false, &c->inter_mlut)) || !reserve(reader, mb_width, mb_height))
        return GF_NO_MEMORY;
    if (intra && c->marker && !gf_mark_picture(c->marker, stream, c->mlut))
        return GF_NO_MEMORY;
    if (!intra && !reader->anchors[1])
        return GF_OK;
    c->references[0] = reader->anchors[type != GF_PICTURE_B || !reader->anchors[0]];
    c->references[1] = reader->anchors[1];
    uint8_t *covered = c->planes[2] + 4 * mb_width * mb_height;
    c->macroblocks = c->quantiser_sum = c->lookups = c->predicted[0] = c->predicted[1] = 0;

    const int rows = gf_mpeg12_rows(stream), lines_per_row = stream->header.structure == GF_BOTH_FIELDS ? 2 : 4;
    const bool whole = gf_mpeg12_read_slices(stream, intra ? reader->read_slice : reader->read_inter_slice, c, covered);
    const bool damaged = !whole || rows * lines_per_row < 2 * mb_height;
    for (int i = 0; i < 3 && damaged && intra; i++)
        conceal(c->planes[i], covered, mb_width, rows, lines_per_row, 2 * mb_height);
    if (damaged && !intra)
        conceal_predicted(c, covered, mb_width, rows, lines_per_row, 2 * mb_height);
    if (follow && type != GF_PICTURE_B && !keep_anchor(reader))
        return GF_NO_MEMORY;

    const double read = c->macroblocks ? (double)c->macroblocks : 1;
    *image = (gf_dc_image){
        .width = (sequence->width + 7) / 8,
        .height = (sequence->height + 7) / 8,
        .picture_width = sequence->width,
        .picture_height = sequence->height,
        .quantiser = (double)c->quantiser_sum / read,
        .damaged = damaged,
        .blocks = intra * c->macroblocks * (sequence->chroma_format == GF_CHROMA_422 ? 8 : 6),
        .lookups = c->lookups,
        .predicted = {(double)c->predicted[0] / read, (double)c->predicted[1] / read},
    };
    for (int i = 0; i < 3; i++) {
        uint8_t *plane = c->planes[i];
        for (int y = 1; y < image->height && image->width < 2 * mb_width; y++)
            memmove(plane + y * image->width, plane + y * 2 * mb_width, (size_t)image->width);
        image->planes[i] = plane;
    }
    return GF_OK;
}

gf_status gf_dc_read(gf_dc_reader *reader, const uint8_t *data, size_t size, gf_dc_image *image)
{
    return read_frame(reader, data, size, false, image);
}

gf_status gf_dc_follow(gf_dc_reader *reader, const uint8_t *data, size_t size, gf_dc_image *image)
{
    return read_frame(reader, data, size, true, image);
}
