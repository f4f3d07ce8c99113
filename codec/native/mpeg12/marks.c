#include "mpeg12/marks.h"

#include <stdlib.h>

#include "common/bitreader.h"
#include "common/start_codes.h"
#include "mpeg12/dc.h"

enum { LANES = 4, ROUND = 32, MAX_ROWS = 0xAF };
enum { MAX_MARKS = GF_MAX_DIMENSION / 16 * (1 + 2 * GF_MB_BLOCKS) + 2 * ROUND };
enum { HEADER_BITS = 3 }; /* an increment of 1, and a macroblock_type */

/* The tables have an mLUT's entries, but with 0, which holds the lane still, where there is no code. A state points to
 * its table, and the low six bits of that address are the shift that makes an index of the window. */
enum {
    HEADER = 64 - HEADER_BITS,
    LUMA_DC = 128 + 64 - GF_DC_SIZE_BITS,
    CHROMA_DC = LUMA_DC + (1 << GF_DC_SIZE_BITS),
    AC_PAGE = 256 + (2 << GF_DC_SIZE_BITS),
};

typedef struct {
    size_t position, mark;
} lane;

typedef void advancer(gf_marker *m, const uint8_t *data, lane lanes[LANES]);

struct gf_marker {
    advancer *advance;
    int lookup_bits;
    const uint8_t *mlut; /* the one in `tables` */
    uint32_t *rows;
    size_t capacity, row_marks, counts[MAX_ROWS];
    const uint8_t *states[MAX_MARKS];
    uint32_t marks[LANES][MAX_MARKS];
    _Alignas(64) uint8_t tables[];
};

GF_INLINE void advance_lanes(gf_marker *m, const uint8_t *data, lane lanes[LANES])
{
    lane now[LANES];
    memcpy(now, lanes, sizeof now);
    for (int step = 0; step < ROUND; step += 2)
#pragma GCC unroll LANES
        for (int i = 0; i < LANES; i++) {
            uint64_t window = gf_bits_at(data, now[i].position).window; /* enough for two lookups */
#pragma GCC unroll 2
            for (int turn = 0; turn < 2; turn++) {
                const uint8_t *state = m->states[now[i].mark];
                const size_t entry = state[window >> (uintptr_t)state % 64];
                window <<= entry & GF_MLUT_LENGTH;
                now[i].position += entry & GF_MLUT_LENGTH;
                m->marks[i][now[i].mark] = (uint32_t)now[i].position;
                now[i].mark += entry / GF_MLUT_STOP;
            }
        }
    memcpy(lanes, now, sizeof now);
}

static void advance(gf_marker *m, const uint8_t *data, lane lanes[LANES]) { advance_lanes(m, data, lanes); }

#if GF_X86
__attribute__((target("bmi,bmi2,movbe"))) static void advance_bmi(gf_marker *m, const uint8_t *data, lane lanes[LANES])
{
    advance_lanes(m, data, lanes);
}
#endif

gf_marker *gf_marker_open(unsigned cpu_flags, const gf_mpeg12_tables *tables, int lookup_bits)
{
    gf_marker *m = aligned_alloc(64, sizeof *m + AC_PAGE + 64 + ((size_t)1 << lookup_bits));
    if (!m)
        return NULL;
    memset(m, 0, offsetof(gf_marker, states));
    memset(m->tables, 0, AC_PAGE);
    m->advance = advance;
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2)
        m->advance = advance_bmi;
#endif
    (void)cpu_flags;
    m->lookup_bits = lookup_bits;
    for (int chroma = 0; chroma < 2; chroma++)
        for (int i = 0; i < 1 << GF_DC_SIZE_BITS; i++) {
            const gf_vlc size = tables->dc_size[chroma][i];
            m->tables[(chroma ? CHROMA_DC : LUMA_DC) + i] = (uint8_t)(GF_MLUT_STOP | (size.length + size.value));
        }
    return m;
}

static bool prepare(gf_marker *m, const gf_mpeg12_stream *stream, const uint8_t *mlut)
{
    const uint32_t ac = AC_PAGE + 64 - (uint32_t)m->lookup_bits;
    for (size_t i = 0, count = mlut == m->mlut ? 0 : (size_t)1 << m->lookup_bits; i < count; i++)
        m->tables[ac + i] = mlut[i] == GF_MLUT_STOP ? 0 : mlut[i];
    m->mlut = mlut;
    const int dct_type = stream->header.structure == GF_BOTH_FIELDS && !stream->header.frame_pred_frame_dct;
    m->tables[HEADER + 6] = m->tables[HEADER + 7] = (uint8_t)(GF_MLUT_STOP | (2 + dct_type));
    m->tables[HEADER + 5] = (uint8_t)(GF_MLUT_STOP | (3 + dct_type + 5)); /* with a quantiser_scale_code */

    const size_t period = 1 + 2 * (stream->sequence.chroma_format == GF_CHROMA_422 ? 8 : 6);
    m->row_marks = period * (size_t)gf_mpeg12_mb_width(&stream->sequence);
    for (size_t i = 0; i < period; i++)
        m->states[i] = m->tables + (!i ? HEADER : i % 2 == 0 ? ac : i < 8 ? LUMA_DC : CHROMA_DC);
    for (size_t i = period; i < m->row_marks + ROUND; i++)
        m->states[i] = m->states[i - period];
    const size_t size = m->row_marks * (size_t)gf_min(gf_mpeg12_rows(stream), MAX_ROWS);
    if (size > m->capacity) {
        free(m->rows);
        m->rows = malloc(size * sizeof *m->rows);
        m->capacity = m->rows ? size : 0;
    }
    return size <= m->capacity;
}

/* Starts a lane on the next slice that is the first of a later row, and returns that row; or -1, with the lane held. */
static int start_lane(const gf_mpeg12_stream *stream, size_t *at, int *last_row, lane *l)
{
    *at = find_code(stream->data, stream->size, *at);
    for (gf_mpeg12_slice slice; gf_mpeg12_next_slice(stream, at, &slice);)
        if (slice.row > *last_row && slice.row < MAX_ROWS) {
            *l = (lane){slice.position, 0};
            return *last_row = slice.row;
        }
    *at = stream->size;
    *l = (lane){8 * stream->size, 0};
    return -1;
}

bool gf_mark_picture(gf_marker *m, const gf_mpeg12_stream *stream, const uint8_t *mlut)
{
    memset(m->counts, 0, sizeof m->counts);
    if (!stream->sequence.mpeg2 || stream->header.concealment_motion_vectors || stream->size > UINT32_MAX / 16)
        return true;
    if (!prepare(m, stream, mlut))
        return false;
    lane lanes[LANES], before[LANES];
    size_t at = stream->at;
    int rows[LANES], last_row = -1, running = 0;
    for (int i = 0; i < LANES; i++)
        running += (rows[i] = start_lane(stream, &at, &last_row, &lanes[i])) >= 0;
    while (running) {
        memcpy(before, lanes, sizeof lanes);
        m->advance(m, stream->data, lanes);
        for (int i = 0; i < LANES; i++) {
            if (rows[i] < 0 || (lanes[i].mark < m->row_marks && lanes[i].position != before[i].position))
                continue;
            const size_t count = m->counts[rows[i]] = lanes[i].mark < m->row_marks ? lanes[i].mark : m->row_marks;
            memcpy(m->rows + (size_t)rows[i] * m->row_marks, m->marks[i], count * sizeof *m->rows);
            running -= (rows[i] = start_lane(stream, &at, &last_row, &lanes[i])) < 0;
        }
    }
    return true;
}

gf_marks gf_marks_of_row(const gf_marker *m, int row)
{
    if (!m || row >= MAX_ROWS || !m->counts[row])
        return (gf_marks){0};
    return (gf_marks){m->rows + (size_t)row * m->row_marks, m->counts[row]};
}

void gf_marker_close(gf_marker *m)
{
    if (m)
        free(m->rows);
    free(m);
}
