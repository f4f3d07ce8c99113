/* Runs a source, every sink, the look-ahead and a writer. Whatever the packets hold, a shard gives each of its frames
 * once, unless it has no picture at all. */
#ifndef GF_TESTS_FUZZ_PIPELINE_H
#define GF_TESTS_FUZZ_PIPELINE_H

#include "fuzz.h"
#include "hybrid/hybrid.h"

/* From four bytes, which `settings` in __init__.py makes. */
static inline gf_hybrid_settings take_settings(fuzz_input *input)
{
    const int size = take_byte(input), filters = take_byte(input), coding = take_byte(input),
              methods = take_byte(input);
    const int step = 1 + (filters >> 4 & 3) % 3, halvings = (filters >> 2 & 3) % 3;
    const bool sub_qcif = size == 0; /* the least that the H.263 writer takes */
    gf_hybrid_settings settings = {
        .shard = {.first_frame = coding >> 2 & 1,
                  .end_frame = 2 + step + (coding >> 3 & (sub_qcif ? 3 : 15)),
                  .frame_step = step,
                  .key_interval = 9,
                  .b_pictures = !(sub_qcif && methods & 32),
                  .crf = (float)(17 * (coding & 3))},
        .cpu_flags = coding & 128 ? 0 : gf_cpu_flags(),
        .halvings = halvings,
        .methods = {.resize = methods & 1,
                    .merge = methods >> 1 & 1,
                    .compose = methods >> 2 & 3,
                    .refine = 5,
                    .qdct_bits = 11},
        .source_width = sub_qcif ? 128 << halvings : 2 + 4 * (size & 15) + 2 * (size & 1),
        .source_height = sub_qcif ? 96 << halvings : 2 + 2 * (size >> 4),
        .deinterlace = (filters & 3) % 3,
        .writes_h263 = sub_qcif && methods & 32,
    };
    int width = settings.source_width, height = settings.source_height;
    for (int i = 0; i < halvings; i++) {
        width = gf_max(width / 2 & ~1, 2);
        height = gf_max(height / 2 & ~1, 2);
    }
    settings.shard.width = width;
    settings.shard.height = height;
    settings.format = (gf_output_format){.width = width,
                                         .height = height,
                                         .rate_numerator = 25,
                                         .rate_denominator = 1,
                                         .convert_intra = methods >> 4 & 1};
    return settings;
}

/* Sets a bit of `frames` for each that comes out, and returns the last status. */
static inline int drain(gf_hybrid *hybrid, uint32_t *frames)
{
    gf_hybrid_output output;
    int ready;
    while ((ready = gf_hybrid_pull(hybrid, &output)) > 0) {
        CHECK(output.coded.size && !(*frames >> output.frame & 1));
        *frames |= 1u << output.frame;
    }
    return ready;
}

static inline void run_pipeline(fuzz_input input, bool h263)
{
    gf_hybrid_settings settings = take_settings(&input);
    settings.reads_h263 = h263;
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
}

#endif
