/* The deinterlacer's and the resampler's kernels against portable C, and what the sinks keep of a picture. */
#include <string.h>

#include "check.h"
#include "fields/fields.h"
#include "filter/conform.h"
#include "filter/kernels.h"

enum { BYTES = 128, ROWS = 12 };

static void check_kernels(unsigned cpu_flags)
{
    gf_filter_kernels c, simd;
    gf_filter_kernels_init(&c, 0);
    gf_filter_kernels_init(&simd, cpu_flags);
    CHECK(c.fill_row != simd.fill_row);
    for (int round = 0; round < 3000; round++) {
        uint8_t p[ROWS][BYTES], expected[BYTES], got[BYTES];
        random_pixels(p[0], sizeof p, round);
        if (round % 2) /* little motion beside much detail */
            for (int x = 0; x < BYTES; x++) {
                p[8][x] = p[5][x] ^ (uint8_t)random_between(0, round % 64);
                p[10][x] = p[1][x];
                p[11][x] = p[2][x];
            }
        const gf_field_rows field = {{p[0], p[1], p[2], p[3]}, {p[4], p[5], p[6]}, {p[7], p[8], p[9]}, {p[10], p[11]}};
        c.fill_row(expected, &field, BYTES);
        simd.fill_row(got, &field, BYTES);
        CHECK(!memcmp(expected, got, BYTES));

        int8_t weights[GF_MOST_MIXED_ROWS];
        for (size_t i = 0; i < sizeof weights; i++)
            weights[i] = (int8_t)random_between(-8, i < 4 ? 30 : 3);
        const uint8_t *mixed[GF_MOST_MIXED_ROWS] = {p[0], p[1], p[2], p[3], p[4], p[5]};
        c.mix_rows(expected, mixed, weights, 2 + 2 * (round % 3), BYTES);
        simd.mix_rows(got, mixed, weights, 2 + 2 * (round % 3), BYTES);
        CHECK(!memcmp(expected, got, BYTES));

        enum { MOST_TAPS = 24 };
        int16_t fine[MOST_TAPS * BYTES], lines[2][BYTES];
        int32_t starts[BYTES];
        for (int i = 0; i < MOST_TAPS * BYTES; i++)
            fine[i] = (int16_t)random_between(-2000, 4000);
        for (int x = 0; x < BYTES; x++)
            starts[x] = random_between(0, BYTES - MOST_TAPS);
        c.scale_down(lines[0], field.kept, fine, 2 + 2 * (round % 2), BYTES);
        simd.scale_down(lines[1], field.kept, fine, 2 + 2 * (round % 2), BYTES);
        CHECK(!memcmp(lines[0], lines[1], sizeof *lines));
        c.scale_across(expected, lines[0], starts, fine, 8 + 8 * (round / 3 % 3), BYTES);
        simd.scale_across(got, lines[0], starts, fine, 8 + 8 * (round / 3 % 3), BYTES);
        CHECK(!memcmp(expected, got, BYTES));
    }
}

static gf_picture *received;

static gf_status receive(gf_sink *sink, gf_picture *picture)
{
    (void)sink;
    gf_picture_release(received);
    received = picture ? gf_picture_retain(picture) : NULL;
    return GF_OK;
}

static void close_nothing(gf_sink *sink) { (void)sink; }

/* Any size to any other: a flat picture stays flat to the last macroblock, and keeps its description. */
static void check_sinks(int round)
{
    const int most = round % 8 ? 70 : 4096, width = 2 * random_between(1, 35), height = 2 * random_between(1, 35);
    const gf_picture_format format = {.width = round % 3 ? random_between(1, most) : width + round % 2,
                                      .height = round % 3 ? random_between(1, 70) : height + round / 2 % 2,
                                      .chroma_422 = round % 5 < 2};
    gf_sink end = {receive, close_nothing};
    uint8_t marks[2] = {0}, log[2];
    const gf_fields_settings fields = {.mode = round / 3 % 3,
                                       .prior = {.kind = GF_SCAN_VIDEO, .film_phase = -1},
                                       .end_frame = 2,
                                       .end_marked = 2,
                                       .marks = marks,
                                       .log = log};
    gf_sink *chain = gf_conform_open(&end, width, height, gf_cpu_flags());
    if (fields.mode)
        chain = gf_fields_open(chain, &fields, 1, gf_cpu_flags());
    gf_picture_pool *pool = gf_picture_pool_open(format);
    gf_picture *picture = gf_picture_get(pool);
    const size_t size = (size_t)picture->stride * 16 * (size_t)picture->mb_height;
    memset(picture->luma, 235, size);
    for (size_t i = 0; i < size >> !format.chroma_422; i++)
        picture->chroma[i] = i % 2 ? 16 : 240;
    for (int i = 0; i < picture->mb_width * picture->mb_height; i++)
        picture->mbs[i] =
            (gf_source_mb){.mv[1] = {{(int16_t)format.width, (int16_t)-format.height}}, .quantiser_scale = 6};
    picture->type = GF_PICTURE_B;
    picture->concealed = 3;
    picture->top_field_first = round % 7 < 3;
    gf_picture second = *picture;
    second.frame = 1;
    for (int frame = 0; frame < 2; frame++) {
        CHECK(chain->put(chain, frame ? gf_picture_retain(&second) : picture) == GF_OK);
        if (fields.mode && !frame) /* that sink waits for the next frame */
            continue;
        while (fields.mode && gf_fields_drain(chain))
            continue;
        const gf_picture *r = received;
        CHECK(r->width == width && r->height == height && !r->chroma_422 && r->frame == frame &&
              r->type == GF_PICTURE_B);
        CHECK(r->concealed == 3);
        for (int y = 0; y < 16 * r->mb_height; y++)
            for (int x = 0; x < 16 * r->mb_width; x++) {
                const gf_source_mb *mb = &r->mbs[y / 16 * r->mb_width + x / 16];
                CHECK(r->luma[y * r->stride + x] == 235 && r->chroma[y / 2 * r->stride + x] == (x % 2 ? 16 : 240));
                CHECK(mb->quantiser_scale == 6 && (mb->mv[1].x & ~1) == width && (-mb->mv[1].y & ~1) == height);
            }
    }
    CHECK(chain->put(chain, NULL) == GF_OK && !received);
    chain->close(chain);
    gf_picture_release(picture);
    gf_picture_pool_close(pool);
}

int main(void)
{
    for (int class = 0; class < GF_MOTION_CLASSES; class ++)
        CHECK(gf_field_weights[0][class] + gf_field_weights[1][class] + gf_field_weights[2][class] +
                  gf_field_weights[3][class] ==
              64);
    for (int round = 0; round < 400; round++)
        check_sinks(round);
    return for_each_simd_level(check_kernels);
}
