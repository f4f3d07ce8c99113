/* The MPEG-1/2 decoder, every sink, the look-ahead and the writer. Whatever the packets hold, a shard gives each of its
 * frames once, unless it has no picture at all. Three bytes of settings come before the packets. */
#include "hybrid/hybrid.h"

#include "fuzz.h"

static gf_hybrid_settings take_settings(fuzz_input *input)
{
    const int size = take_byte(input), filters = take_byte(input), coding = take_byte(input);
    gf_hybrid_settings settings = {
        .shard = {.first_frame = coding >> 2 & 1, .end_frame = 3 + (coding >> 3 & 15), .frame_step = 1 + (filters >> 4) % 3,
                  .key_interval = 9, .b_pictures = true, .crf = (float)(17 * (coding & 3))},
        .cpu_flags = coding & 128 ? 0 : gf_cpu_flags(),
        .halvings = (filters >> 2 & 3) % 3,
        .source_width = 2 + 4 * (size & 15) + 2 * (size & 1),
        .source_height = 2 + 2 * (size >> 4),
        .deinterlace = (filters & 3) % 3,
    };
    int width = settings.source_width, height = settings.source_height;
    for (int i = 0; i < settings.halvings; i++) {
        width = gf_max(width / 2 & ~1, 2);
        height = gf_max(height / 2 & ~1, 2);
    }
    settings.shard.width = width;
    settings.shard.height = height;
    settings.shard.end_frame += settings.shard.frame_step - 1;
    settings.format = (gf_output_format){.width = width, .height = height, .rate_numerator = 25, .rate_denominator = 1};
    return settings;
}

/* Sets a bit of `frames` for each that comes out, and returns the last status. */
static int drain(gf_hybrid *hybrid, uint32_t *frames)
{
    gf_hybrid_output output;
    int ready;
    while ((ready = gf_hybrid_pull(hybrid, &output)) > 0) {
        CHECK(output.coded.size && !(*frames >> output.frame & 1));
        *frames |= 1u << output.frame;
    }
    return ready;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    if (has_large_sequence(input, 256))
        return 0;
    const gf_hybrid_settings settings = take_settings(&input);
    const gf_lookahead_settings *shard = &settings.shard;
    gf_hybrid *hybrid;
    CHECK(gf_hybrid_open(&hybrid, &settings) == GF_OK);
    uint32_t frames = 0, expected = 0;
    for (fuzz_packet packet; take_packet(&input, &packet); free(packet.data)) {
        if (packet.frame % shard->frame_step == 2) {
            gf_hybrid_skip(hybrid, packet.data, packet.size);
            continue;
        }
        CHECK(gf_hybrid_push(hybrid, packet.data, packet.size, packet.frame) == GF_OK);
        CHECK(drain(hybrid, &frames) == 0);
    }
    CHECK(gf_hybrid_push(hybrid, NULL, 0, 0) == GF_OK);
    const int status = drain(hybrid, &frames);
    for (int64_t frame = shard->first_frame; frame < shard->end_frame; frame++)
        expected |= (uint32_t)(frame % shard->frame_step == 0) << frame;
    CHECK(status == GF_DAMAGED ? !frames : !status && frames == expected);
    gf_hybrid_close(hybrid);
    return 0;
}
