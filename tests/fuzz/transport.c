/* The transport stream splitter. The first byte picks the stride, and the second where the data is cut in two. */
#include "fuzz.h"
#include "mpeg12/stream.h"
#include "transport/split.h"

enum { VIDEO_PID = 0x100 };

/* The buffers are allocated to size, so that ASan sees a write past the end. */
static gf_ts_splitter splitter_for(size_t size, int stride, bool outline)
{
    return (gf_ts_splitter){
        .pid = VIDEO_PID,
        .stride = stride,
        .outline = outline,
        .census = calloc(1, sizeof(gf_ts_census)),
        .video = malloc(size),
        .frames = malloc(size / GF_TS_PACKET * sizeof(gf_ts_frame)),
    };
}

static void release(gf_ts_splitter *splitter)
{
    free(splitter->census);
    free(splitter->video);
    free(splitter->frames);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    const int stride = GF_TS_PACKET + 4 * (take_byte(&input) % 5);
    size_t cut = (size_t)(take_byte(&input) * stride);
    cut = cut < input.size ? cut : 0;
    gf_ts_splitter whole = splitter_for(input.size, stride, false), parts = splitter_for(input.size, stride, true);
    const int count = gf_ts_split(&whole, input.data, input.size, true);
    for (int part = 0, done = 0; part < 2; part++) {
        const size_t from = parts.used;
        const int found = gf_ts_split(&parts, input.data + from, part ? input.size - from : cut, part);
        if (count < 0)
            continue;
        CHECK(found >= 0 && done + found <= count && (!part || done + found == count));
        for (int i = 0; i < found; i++) {
            const gf_ts_frame *a = &whole.frames[done++], *b = &parts.frames[i];
            CHECK(a->position == b->position + (int64_t)from && a->pts == b->pts && a->size == b->size);
            CHECK(a->end - a->start == a->size && b->end - b->start <= b->size);
            CHECK(b->quantiser == gf_mpeg12_mean_quantiser(whole.video + a->start, (size_t)a->size));
        }
    }
    release(&whole);
    release(&parts);
    return 0;
}
