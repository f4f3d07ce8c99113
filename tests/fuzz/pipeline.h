/* Runs a source, every sink, the look-ahead and a writer. Whatever the packets hold, a shard gives each of its frames
 * once, unless it has no picture at all. */
#ifndef GF_TESTS_FUZZ_PIPELINE_H
#define GF_TESTS_FUZZ_PIPELINE_H

#include "chain/chain.h"
#include "chain/decoding.h"
#include "fuzz.h"
#include "hybrid/hybrid.h"

/* From four bytes, which `settings` in __init__.py makes. */
static inline gf_hybrid_settings take_settings(fuzz_input *input, gf_chain_settings *chain)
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
        .methods = {.resize = methods & 1,
                    .merge = methods >> 1 & 1,
                    .compose = methods >> 2 & 3,
                    .refine = 5,
                    .qdct_bits = 11},
        .writes_h263 = sub_qcif && methods & 32,
    };
    static const uint8_t marks[64];
    static uint8_t scan_log[32];
    *chain = (gf_chain_settings){
        .fields = {.mode = (filters & 3) % 3,
                   .prior = {.kind = filters >> 6, .film_phase = -1},
                   .first_frame = settings.shard.first_frame,
                   .end_frame = settings.shard.end_frame,
                   .end_marked = settings.shard.end_frame + GF_JUDGE_REACH,
                   .marks = marks,
                   .log = scan_log},
        .frame_step = step,
        .width = sub_qcif ? 128 << halvings : 2 + 4 * (size & 15) + 2 * (size & 1),
        .height = sub_qcif ? 96 << halvings : 2 + 2 * (size >> 4),
        .halvings = halvings,
        .methods = settings.methods,
    };
    int width = chain->width, height = chain->height;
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
static inline int drain(gf_sink *hybrid, uint32_t *frames)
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
    gf_chain_settings filters;
    const gf_hybrid_settings settings = take_settings(&input, &filters);
    const gf_lookahead_settings *shard = &settings.shard;
    gf_sink *hybrid;
    CHECK(gf_hybrid_open(&hybrid, &settings) == GF_OK);
    gf_sink *chain = hybrid;
    CHECK(gf_chain_open(&chain, &filters, settings.cpu_flags) == GF_OK);
    const bool in_dct_domain =
        filters.halvings ? filters.methods.resize == GF_RESIZE_DCT : settings.format.convert_intra;
    gf_source *source =
        (h263 ? gf_h263_open : gf_mpeg12_open)(settings.cpu_flags, in_dct_domain ? GF_WANT_COEFFICIENTS : 0);
    gf_decoding *decoding = gf_decoding_open(source, chain);
    uint32_t frames = 0, expected = 0;
    for (fuzz_packet packet; take_packet(&input, &packet); free(packet.data)) {
        if (packet.frame % shard->frame_step == 2) {
            gf_decoding_skip(decoding, packet.data, packet.size);
            continue;
        }
        CHECK(gf_decoding_push(decoding, packet.data, packet.size, packet.frame) >= 0);
        CHECK(drain(hybrid, &frames) == 0);
    }
    CHECK(gf_decoding_flush(decoding, INT64_MAX) == GF_OK && gf_chain_end(chain) == GF_OK);
    const int status = drain(hybrid, &frames);
    for (int64_t frame = shard->first_frame; frame < shard->end_frame; frame++)
        expected |= (uint32_t)(frame % shard->frame_step == 0) << frame;
    CHECK(status == GF_DAMAGED ? !frames : !status && frames == expected);
    gf_decoding_close(decoding);
    gf_chain_close(chain);
}

#endif
