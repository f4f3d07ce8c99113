/* The program stream reader. The first byte picks where the data is cut in two. */
#include "transport/program.h"
#include "fuzz.h"

/* The buffers are allocated to size, so that ASan sees a write past the end. */
static gf_ps_reader reader_for(size_t size)
{
    return (gf_ps_reader){
        .id = 0x1E0,
        .video = malloc(size),
        .packets = malloc(size / GF_PS_LEAST_BYTES * sizeof(gf_ps_packet)),
        .frames = malloc(size / GF_PS_LEAST_BYTES * sizeof(gf_ts_frame)),
    };
}

static void release(gf_ps_reader *reader)
{
    free(reader->video);
    free(reader->packets);
    free(reader->frames);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    const size_t cut = (size_t)take_byte(&input) * input.size / 256;
    gf_ps_reader whole = reader_for(input.size), parts = reader_for(input.size);
    const int count = gf_ps_outline(&whole, input.data, input.size, true);
    for (int part = 0, done = 0; part < 2; part++) {
        const size_t from = parts.used;
        const int found = gf_ps_outline(&parts, input.data + from, part ? input.size - from : cut, part);
        if (count < 0)
            continue;
        CHECK(found >= 0 && done + found <= count && (!part || done + found == count));
        for (int i = 0; i < found; i++) {
            const gf_ts_frame *a = &whole.frames[done++], *b = &parts.frames[i];
            CHECK(a->position == b->position + (int64_t)from && a->skip == b->skip && a->size == b->size);
            CHECK(a->pts == b->pts && a->quantiser == b->quantiser && a->end - a->start <= a->size);
        }
    }
    release(&whole);
    release(&parts);
    return 0;
}
