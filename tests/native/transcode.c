/* transcode WIDTH HEIGHT FRAMES CRF: runs the hybrid engine on packets from standard input, each behind its display
 * number and size (32 bits each, native order), and writes the stream to standard output. */
#include "chain/chain.h"
#include "chain/decoding.h"
#include "check.h"
#include "hybrid/hybrid.h"

static void drain(gf_sink *hybrid)
{
    gf_hybrid_output output;
    int ready;
    while ((ready = gf_hybrid_pull(hybrid, &output)) > 0)
        fwrite(output.coded.data, 1, output.coded.size, stdout);
    CHECK(ready == 0);
}

int main(int argc, char **argv)
{
    CHECK(argc == 5);
    const int width = atoi(argv[1]), height = atoi(argv[2]);
    const gf_hybrid_settings settings = {
        .shard = {.end_frame = atoi(argv[3]),
                  .frame_step = 1,
                  .width = width,
                  .height = height,
                  .key_interval = 375,
                  .b_pictures = true,
                  .crf = (float)atof(argv[4])},
        .format = {width, height, 25, 1, 1, 1, 2, 2, 2, 0, 0},
        .cpu_flags = gf_cpu_flags(),
    };
    const gf_chain_settings filters = {.frame_step = 1, .width = width, .height = height};
    gf_sink *hybrid;
    CHECK(gf_hybrid_open(&hybrid, &settings) == GF_OK);
    gf_sink *chain = hybrid;
    CHECK(gf_chain_open(&chain, &filters, settings.cpu_flags) == GF_OK);
    gf_decoding *decoding = gf_decoding_open(gf_mpeg12_open(settings.cpu_flags, 0), chain);
    for (int32_t header[2]; fread(header, sizeof header, 1, stdin);) {
        uint8_t *data = malloc((size_t)header[1]);
        CHECK(fread(data, (size_t)header[1], 1, stdin));
        CHECK(gf_decoding_push(decoding, data, (size_t)header[1], header[0]) >= 0);
        free(data);
        drain(hybrid);
    }
    CHECK(gf_decoding_flush(decoding, INT64_MAX) == GF_OK && gf_chain_end(chain) == GF_OK);
    drain(hybrid);
    gf_decoding_close(decoding);
    gf_chain_close(chain);
    return 0;
}
