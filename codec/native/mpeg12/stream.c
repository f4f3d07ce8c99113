#include "mpeg12/stream.h"

#include <stdlib.h>

#include "common/bitreader.h"
#include "mpeg12/tables.h"

enum { PICTURE = 0, LAST_SLICE = 0xAF, SEQUENCE = 0xB3, EXTENSION = 0xB5, END_OF_DATA = -1 };
enum { SEQUENCE_EXTENSION = 1, MATRIX_EXTENSION = 3, SCALABLE_EXTENSION = 5, CODING_EXTENSION = 8 };
enum { START_CODE_BYTES = 4, TALL = 2800 }; /* the slices of a taller picture have three more bits for their row */

static bool is_slice(int code) { return code > PICTURE && code <= LAST_SLICE; }

/* The first start code at or after *at, which moves past it. */
static int next_start_code(const uint8_t *data, size_t size, size_t *at)
{
    for (size_t from = *at + 2; from + 1 < size;) {
        const uint8_t *one = memchr(data + from, 1, size - 1 - from);
        if (!one)
            break;
        from = (size_t)(one - data) + 1;
        if (!one[-1] && !one[-2]) {
            *at = from + 1;
            return one[1];
        }
    }
    *at = size;
    return END_OF_DATA;
}

/* Reads a matrix if its flag is set; one for luma serves chroma too. False if it holds a forbidden zero. */
static bool read_matrix(gf_bits *bits, gf_mpeg12_sequence *sequence, bool chroma, bool non_intra)
{
    if (!gf_bits_read(bits, 1))
        return true;
    uint8_t matrix[64];
    for (int i = 0; i < 64; i++)
        if (!(matrix[gf_mpeg12_scans[0][i]] = (uint8_t)gf_bits_read(bits, 8)))
            return false;
    memcpy(sequence->matrices[chroma][non_intra], matrix, 64);
    memcpy(sequence->matrices[1][non_intra], matrix, 64);
    return true;
}

/* A damaged header changes nothing. */
static void read_sequence_header(gf_bits *bits, gf_mpeg12_sequence *sequence)
{
    gf_mpeg12_sequence read = {.chroma_format = GF_CHROMA_420, .progressive = true};
    read.width = (int)gf_bits_read(bits, 12);
    read.height = (int)gf_bits_read(bits, 12);
    gf_bits_read(bits, 26); /* aspect ratio, frame rate, bit rate */
    const bool marker = gf_bits_read(bits, 1);
    gf_bits_read(bits, 11); /* buffer size, constrained_parameters_flag */
    for (int chroma = 0; chroma < 2; chroma++) {
        memcpy(read.matrices[chroma][0], gf_mpeg12_default_intra_matrix, 64);
        memset(read.matrices[chroma][1], 16, 64);
    }
    if (marker && read_matrix(bits, &read, false, false) && read_matrix(bits, &read, false, true))
        *sequence = read;
}

static void read_sequence_extension(gf_bits *bits, gf_mpeg12_sequence *sequence)
{
    gf_bits_read(bits, 8); /* profile_and_level_indication */
    sequence->mpeg2 = true;
    sequence->progressive = gf_bits_read(bits, 1);
    sequence->chroma_format = gf_max((int)gf_bits_read(bits, 2), GF_CHROMA_420);
    sequence->width = (sequence->width & 0xFFF) | (int)gf_bits_read(bits, 2) << 12;
    sequence->height = (sequence->height & 0xFFF) | (int)gf_bits_read(bits, 2) << 12;
}

static uint8_t read_r_size(gf_bits *bits, unsigned length)
{
    return (uint8_t)gf_max((int)gf_bits_read(bits, length) - 1, 0);
}

static bool read_picture_header(gf_bits *bits, gf_mpeg12_header *header, bool mpeg2)
{
    const unsigned picture_coding_type = gf_bits_read(bits, 13) & 7;
    if (picture_coding_type < 1 || picture_coding_type > 3)
        return false;
    *header = (gf_mpeg12_header){
        .type = (gf_picture_type)(picture_coding_type - 1),
        .complete = !mpeg2,
        .structure = GF_BOTH_FIELDS,
        .frame_pred_frame_dct = true,
        .progressive_frame = true,
    };
    gf_bits_read(bits, 16); /* vbv_delay */
    for (unsigned direction = 0; direction < picture_coding_type - 1; direction++) {
        header->full_pel[direction] = gf_bits_read(bits, 1) && !mpeg2;
        header->r_size[direction][0] = header->r_size[direction][1] = read_r_size(bits, 3);
    }
    return true;
}

static void read_coding_extension(gf_bits *bits, gf_mpeg12_header *header)
{
    for (int i = 0; i < 4; i++)
        header->r_size[i >> 1][i & 1] = read_r_size(bits, 4);
    header->intra_dc_precision = (int)gf_bits_read(bits, 2);
    const int structure = (int)gf_bits_read(bits, 2);
    header->complete = structure != 0;
    header->structure = structure ? structure : GF_BOTH_FIELDS;
    header->top_field_first = gf_bits_read(bits, 1);
    header->frame_pred_frame_dct = gf_bits_read(bits, 1);
    header->concealment_motion_vectors = gf_bits_read(bits, 1);
    header->q_scale_type = gf_bits_read(bits, 1);
    header->intra_vlc_format = gf_bits_read(bits, 1);
    header->alternate_scan = gf_bits_read(bits, 1);
    header->progressive_frame = gf_bits_read(bits, 3) & 1; /* after repeat_first_field and chroma_420_type */
}

static gf_status objection_to(const gf_mpeg12_sequence *sequence)
{
    if (sequence->width > GF_MAX_DIMENSION || sequence->height > GF_MAX_DIMENSION)
        return GF_PAST_LIMIT;
    return sequence->chroma_format == GF_CHROMA_444 || sequence->scalable ? GF_UNSUPPORTED : GF_OK;
}

static bool is_decodable(const gf_mpeg12_sequence *sequence)
{
    return sequence->width && sequence->height && sequence->chroma_format && objection_to(sequence) == GF_OK;
}

/* Reads headers up to a picture's first slice. What describes the sequence counts only before the frame starts. */
static bool read_headers(gf_mpeg12_stream *stream)
{
    gf_mpeg12_sequence *sequence = &stream->sequence;
    const gf_mpeg12_sequence before = *sequence;
    bool in_picture = false;
    for (int code; (code = next_start_code(stream->data, stream->size, &stream->at)) != END_OF_DATA;) {
        gf_bits bits = gf_bits_at(stream->data, 8 * stream->at);
        const unsigned extension = code == EXTENSION ? gf_bits_read(&bits, 4) : 0;
        if (in_picture && is_slice(code)) {
            stream->at -= START_CODE_BYTES;
            break;
        } else if (code == PICTURE) {
            in_picture = read_picture_header(&bits, &stream->header, sequence->mpeg2);
        } else if (code == SEQUENCE && !stream->in_frame) {
            read_sequence_header(&bits, sequence);
            in_picture = false;
        } else if (!in_picture) {
            if (extension == SEQUENCE_EXTENSION && !stream->in_frame)
                read_sequence_extension(&bits, sequence);
            else if (extension == SCALABLE_EXTENSION && !stream->in_frame)
                sequence->scalable |= sequence->mpeg2;
        } else if (extension == CODING_EXTENSION && (sequence->mpeg2 || before.mpeg2)) {
            if (!sequence->mpeg2) /* the sequence extension was lost */
                *sequence = before;
            read_coding_extension(&bits, &stream->header);
        } else if (extension == MATRIX_EXTENSION && sequence->mpeg2) {
            for (int i = 0; i < 4; i++)
                if (!read_matrix(&bits, sequence, i >> 1, i & 1))
                    break;
        }
    }
    if (!is_decodable(sequence) && is_decodable(&before)) /* in mid-stream, that is far likelier damage than meant */
        *sequence = before;
    return in_picture;
}

gf_status gf_mpeg12_begin_frame(gf_mpeg12_stream *stream, const uint8_t *data, size_t size, bool *found)
{
    *found = false;
    if (!size)
        return GF_OK;
    if (size + GF_BITS_PADDING > stream->capacity) {
        uint8_t *larger = malloc(size + GF_BITS_PADDING);
        if (!larger)
            return GF_NO_MEMORY;
        free(stream->data);
        stream->data = larger;
        stream->capacity = size + GF_BITS_PADDING;
    }
    memcpy(stream->data, data, size);
    memset(stream->data + size, 0, GF_BITS_PADDING);
    stream->size = size;
    stream->at = 0;
    stream->in_frame = false;
    const bool has_picture = read_headers(stream);
    stream->in_frame = true;
    *found = has_picture && is_decodable(&stream->sequence);
    return objection_to(&stream->sequence);
}

bool gf_mpeg12_begin_second_field(gf_mpeg12_stream *stream)
{
    const gf_mpeg12_header first = stream->header;
    return read_headers(stream) && stream->header.structure == (first.structure ^ GF_BOTH_FIELDS) &&
           (stream->header.type == GF_PICTURE_B) == (first.type == GF_PICTURE_B);
}

static bool read_slice_header(const gf_mpeg12_stream *stream, size_t at, int code, gf_mpeg12_slice *slice)
{
    gf_bits bits = gf_bits_at(stream->data, 8 * at);
    *slice = (gf_mpeg12_slice){.row = code - 1};
    if (stream->sequence.mpeg2 && stream->sequence.height > TALL)
        slice->row += (int)gf_bits_read(&bits, 3) << 7;
    slice->quantiser_scale = gf_mpeg12_quantiser_scales[stream->header.q_scale_type][gf_bits_read(&bits, 5)];
    while (gf_bits_read(&bits, 1)) /* intra_slice and extra_information_slice */
        gf_bits_read(&bits, 8);
    slice->position = bits.position;
    return slice->quantiser_scale && slice->row < gf_mpeg12_rows(stream);
}

bool gf_mpeg12_next_slice(const gf_mpeg12_stream *stream, size_t *at, gf_mpeg12_slice *slice)
{
    for (int code; (code = next_start_code(stream->data, stream->size, at)) != END_OF_DATA;) {
        if (code == PICTURE) {
            *at -= START_CODE_BYTES;
            break;
        }
        if (is_slice(code) && stream->header.complete && read_slice_header(stream, *at, code, slice))
            return true;
    }
    return false;
}

bool gf_mpeg12_read_slices(gf_mpeg12_stream *stream, gf_mpeg12_slice_reader *read, void *context, uint8_t *covered)
{
    enum { SUSPECT = 4 }; /* damage shows some macroblocks after it starts */
    const int mb_width = gf_mpeg12_mb_width(&stream->sequence), count = mb_width * gf_mpeg12_rows(stream);
    memset(covered, 0, (size_t)count);
    int unread = count;
    for (gf_mpeg12_slice slice; gf_mpeg12_next_slice(stream, &stream->at, &slice);) {
        /* More slices than fit belong to a picture whose header was lost. */
        if (unread <= 0 && covered[(slice.row + 1) * mb_width - 1])
            continue;
        const bool whole = read(context, &slice);
        const int good = gf_max(slice.end - slice.first - (whole ? 0 : SUSPECT), 0);
        memset(covered + slice.first, 1, (size_t)good);
        if (!whole) /* the macroblock that failed may be half written */
            memset(covered + slice.first + good, 0, (size_t)(gf_min(slice.end + 1, count) - slice.first - good));
        unread -= good;
        stream->at = slice.position / 8;
    }
    return !memchr(covered, 0, (size_t)count);
}

void gf_mpeg12_free_stream(gf_mpeg12_stream *stream) { free(stream->data); }

double gf_mpeg12_mean_quantiser(const uint8_t *data, size_t size)
{
    bool q_scale_type = false, tall = false;
    size_t at = 0, sum = 0, slices = 0;
    for (int code; (code = next_start_code(data, size, &at)) != END_OF_DATA && at < size;) {
        if (is_slice(code)) {
            const int scale = gf_mpeg12_quantiser_scales[q_scale_type][tall ? data[at] & 31 : data[at] >> 3];
            sum += (size_t)scale;
            slices += scale != 0;
        } else if (code == SEQUENCE && at + 2 < size) {
            tall = ((data[at + 1] & 15) << 8 | data[at + 2]) > TALL;
        } else if (code == EXTENSION && at + 3 < size && data[at] >> 4 == CODING_EXTENSION) {
            q_scale_type = data[at + 3] & 16;
        }
    }
    return slices ? (double)sum / (double)slices : 0;
}
