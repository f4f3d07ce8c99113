#include "mpeg12/dc.h"

#include <stdlib.h>
#include <string.h>

struct gf_dc_reader {
    gf_mpeg12_stream stream;
    gf_mpeg12_slice_reader *read_slice;
    uint8_t *mluts[3]; /* MPEG-1, B-14 and B-15; each is built when first needed */
    uint8_t *memory;   /* the planes, then a byte per macroblock for gf_mpeg12_read_slices */
    size_t macroblocks;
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
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        reader->read_slice = gf_dc_read_slice_avx2;
#endif
    (void)cpu_flags;
    reader->context.stream = &reader->stream;
    reader->context.lookup_bits = lookup_bits;
    gf_mpeg12_build_tables(&reader->context.tables);
    *result = reader;
    return GF_OK;
}

void gf_dc_close(gf_dc_reader *reader)
{
    if (!reader)
        return;
    gf_mpeg12_free_stream(&reader->stream);
    for (int i = 0; i < 3; i++)
        free(reader->mluts[i]);
    free(reader->memory);
    free(reader);
}

static bool choose_mlut(gf_dc_reader *reader)
{
    gf_dc_context *c = &reader->context;
    if (!c->lookup_bits)
        return true;
    const bool mpeg2 = reader->stream.sequence.mpeg2, table = reader->stream.header.intra_vlc_format;
    uint8_t **mlut = &reader->mluts[mpeg2 + table];
    if (!*mlut && (*mlut = malloc((size_t)1 << c->lookup_bits)))
        gf_build_mlut(*mlut, c->lookup_bits, &c->tables.coefficients[table], mpeg2);
    c->mlut = *mlut;
    return c->mlut;
}

static bool reserve(gf_dc_reader *reader, size_t macroblocks)
{
    if (macroblocks != reader->macroblocks) {
        free(reader->memory);
        reader->memory = malloc((3 * 4 + 1) * macroblocks);
        reader->macroblocks = reader->memory ? macroblocks : 0;
    }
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

gf_status gf_dc_read(gf_dc_reader *reader, const uint8_t *data, size_t size, gf_dc_image *image)
{
    gf_mpeg12_stream *stream = &reader->stream;
    gf_dc_context *c = &reader->context;
    *image = (gf_dc_image){0};
    bool found;
    const gf_status status = gf_mpeg12_begin_frame(stream, data, size, &found);
    if (!found || stream->header.type != GF_PICTURE_I)
        return status;
    const gf_mpeg12_sequence *sequence = &stream->sequence;
    const int mb_width = gf_mpeg12_mb_width(sequence), mb_height = gf_mpeg12_mb_height(sequence);
    const size_t macroblocks = (size_t)mb_width * (size_t)mb_height;
    if (!choose_mlut(reader) || !reserve(reader, macroblocks))
        return GF_NO_MEMORY;
    for (size_t i = 0; i < 3; i++)
        c->planes[i] = reader->memory + 4 * i * macroblocks;
    uint8_t *covered = c->planes[2] + 4 * macroblocks;
    c->macroblocks = c->quantiser_sum = c->lookups = 0;

    const int rows = gf_mpeg12_rows(stream), lines_per_row = stream->header.structure == GF_BOTH_FIELDS ? 2 : 4;
    const bool whole = gf_mpeg12_read_slices(stream, reader->read_slice, c, covered);
    *image = (gf_dc_image){
        .width = (sequence->width + 7) / 8,
        .height = (sequence->height + 7) / 8,
        .picture_width = sequence->width,
        .picture_height = sequence->height,
        .quantiser = c->macroblocks ? (double)c->quantiser_sum / (double)c->macroblocks : 0,
        .damaged = !whole || rows * lines_per_row < 2 * mb_height,
        .blocks = c->macroblocks * (sequence->chroma_format == GF_CHROMA_422 ? 8 : 6),
        .lookups = c->lookups,
    };
    for (int i = 0; i < 3; i++) {
        uint8_t *plane = c->planes[i];
        if (image->damaged)
            conceal(plane, covered, mb_width, rows, lines_per_row, image->height);
        for (int y = 1; y < image->height && image->width < 2 * mb_width; y++)
            memmove(plane + y * image->width, plane + y * 2 * mb_width, (size_t)image->width);
        image->planes[i] = plane;
    }
    return GF_OK;
}
