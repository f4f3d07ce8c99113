/* The field kernels against portable C, and the sink on any size, with frames missing. */
#include <string.h>

#include "check.h"
#include "fields/fields.h"

enum { FRAMES = 40 };

typedef struct {
    gf_sink sink;
    int64_t last;
    uint32_t digest;
} receiver;

static gf_status receive(gf_sink *sink, gf_picture *picture)
{
    receiver *r = (receiver *)sink;
    if (!picture)
        return GF_OK;
    CHECK(picture->frame > r->last && picture->progressive);
    r->last = picture->frame;
    for (int y = 0; y < picture->height; y++)
        for (int x = 0; x < picture->width; x++)
            r->digest = 31 * r->digest + picture->luma[y * picture->stride + x];
    return GF_OK;
}

static void close_nothing(gf_sink *sink) { (void)sink; }

/* Blocks that move by `speed` each field, under noise. Past the last macroblock is anything at all. */
static void paint(gf_picture *picture, int frame, gf_mv speed, int noise, unsigned cpu_flags)
{
    for (int y = 0; y < 16 * picture->mb_height; y++)
        for (int x = 0; x < picture->stride; x++) {
            const unsigned time = 2 * (unsigned)frame + (y & 1);
            const unsigned block = (x + speed.x * time + 9000) / 7 * 131 + (y + speed.y * time + 9000) / 5 * 71;
            const unsigned value = block * block / 8 % 256 ^ (x * 97u + y * 31u * (time + x)) / 4 % noise;
            picture->luma[y * picture->stride + x] = (uint8_t)(x < 16 * picture->mb_width ? value : 99 * cpu_flags);
        }
}

static void check_sink(unsigned cpu_flags)
{
    for (int round = 0; round < 24; round++) {
        const gf_picture_format format = {.width = random_between(round % 4 ? 64 : 1, 150),
                                          .height = random_between(round % 4 ? 64 : 1, 110)};
        const gf_mv speed = {{(int16_t)random_between(-9, 9), (int16_t)random_between(-5, 5)}};
        const int step = 1 + round / 8, lost = random_between(0, FRAMES), noise = 1 << 4 * (round % 3);
        uint8_t marks[FRAMES] = {0}, logs[2][FRAMES] = {{0}};
        marks[random_between(0, FRAMES - 1)] = GF_MARK_BARRIER;
        receiver ends[2];
        for (int simd = 0; simd < 2; simd++) {
            const gf_fields_settings settings = {.mode = GF_FIELDS_JUDGED + round % 2,
                                                 .field_rate = true,
                                                 .compensates = true,
                                                 .prior = {.kind = round / 2 % 4},
                                                 .first_frame = 9,
                                                 .end_frame = 29,
                                                 .first_marked = 2,
                                                 .end_marked = 37,
                                                 .marks = marks,
                                                 .log = logs[simd]};
            ends[simd] = (receiver){{receive, close_nothing}, -1, 0};
            gf_sink *sink = gf_fields_open(&ends[simd].sink, &settings, step, simd * cpu_flags);
            gf_picture_pool *pool = gf_picture_pool_open(format);
            for (int frame = 0; frame < FRAMES; frame++) {
                gf_picture *picture = gf_picture_get(pool);
                picture->frame = frame;
                picture->top_field_first = true;
                paint(picture, frame, speed, noise, simd * cpu_flags);
                if (frame < lost || frame > lost + round)
                    CHECK(sink->put(sink, picture) == GF_OK);
                gf_picture_release(picture);
            }
            CHECK(sink->put(sink, NULL) == GF_OK);
            sink->close(sink);
            gf_picture_pool_close(pool);
        }
        int kept = 0;
        for (int frame = 0; frame < FRAMES; frame++)
            kept += !!(logs[0][frame] & GF_LOG_FIRST_KEPT) + !!(logs[0][frame] & GF_LOG_SECOND_KEPT);
        CHECK(kept && ends[0].last / step == (9 + step - 1) / step + kept - 1);
        CHECK(ends[0].digest == ends[1].digest && !memcmp(logs[0], logs[1], FRAMES));
    }
}

int main(void) { return for_each_simd_level(check_sink); }
