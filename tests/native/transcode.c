/* transcode WIDTH HEIGHT FRAMES CRF [OPTION=NUMBER...]: runs the hybrid engine on packets from standard input, each
 * behind its display number and size (32 bits each, native order), and writes the stream to standard output. The size
 * is the output's. The packets are MPEG-1/2, or with `planar_depth` 4:2:0 pictures of that size. */
#include <string.h>

#include "chain/chain.h"
#include "chain/decoding.h"
#include "check.h"
#include "hybrid/hybrid.h"
#include "planar/import.h"

static char **options;
static int options_used;

/* 0 unless it is given. */
static int option(const char *name)
{
    const size_t length = strlen(name);
    for (char **given = options; *given; given++)
        if (!strncmp(*given, name, length) && (*given)[length] == '=') {
            options_used++;
            return atoi(*given + length + 1);
        }
    return 0;
}

static void drain(gf_sink *hybrid)
{
    gf_hybrid_output output;
    int ready;
    while ((ready = gf_hybrid_pull(hybrid, &output)) > 0)
        fwrite(output.coded.data, 1, output.coded.size, stdout);
    CHECK(ready == 0);
}

static gf_image image_of(uint8_t *data, int width, int height, int depth)
{
    const int stride = depth > 8 ? 2 * width : width, size = stride * height;
    return (gf_image){.planes = {data, data + size, data + size * 5 / 4},
                      .strides = {stride, stride / 2, stride / 2},
                      .width = width,
                      .height = height,
                      .shift_x = 1,
                      .shift_y = 1,
                      .depth = depth};
}

int main(int argc, char **argv)
{
    CHECK(argc >= 5);
    options = argv + 5;
    const int width = atoi(argv[1]), height = atoi(argv[2]), frames = atoi(argv[3]);
    const int step = 1 + option("dropped"), halvings = option("halvings"), depth = option("planar_depth");
    const int field_rate = option("field_rate"), h263 = option("h263");
    uint8_t *marks = calloc((size_t)frames, 1), *log = calloc((size_t)frames, 1);
    const gf_methods methods = {.resize = option("dct_resize"), .refine = 2, .qdct_bits = 11};
    const gf_hybrid_settings settings = {
        .shard = {.end_frame = frames << field_rate,
                  .frame_step = step,
                  .width = width,
                  .height = height,
                  .key_interval = 375,
                  .b_pictures = !h263,
                  .crf = (float)atof(argv[4]),
                  .effort = option("effort")},
        .format = {width, height, 25, 1, 1, 1, 2, 2, 2, 0, 0},
        .cpu_flags = option("portable") ? 0 : gf_cpu_flags(),
        .methods = methods,
        .writes_h263 = h263,
    };
    const gf_chain_settings filters = {
        .fields = {.mode = option("fields"),
                   .field_rate = field_rate,
                   .compensates = field_rate,
                   .end_frame = frames,
                   .end_marked = frames,
                   .marks = marks,
                   .log = log},
        .frame_step = step,
        .width = width << halvings,
        .height = height << halvings,
        .halvings = halvings,
        .methods = methods,
    };
    CHECK(options_used == argc - 5);

    gf_sink *hybrid;
    CHECK(gf_hybrid_open(&hybrid, &settings) == GF_OK);
    gf_sink *chain = hybrid;
    CHECK(gf_chain_open(&chain, &filters, settings.cpu_flags) == GF_OK);
    const unsigned wants = methods.resize == GF_RESIZE_DCT ? GF_WANT_COEFFICIENTS : 0;
    gf_decoding *decoding = gf_decoding_open(gf_mpeg12_open(settings.cpu_flags, wants), chain);
    gf_importer *importer = gf_importer_open(chain, false, settings.cpu_flags);
    for (int32_t header[2]; fread(header, sizeof header, 1, stdin);) {
        uint8_t *data = malloc((size_t)header[1]);
        CHECK(fread(data, (size_t)header[1], 1, stdin));
        if (depth) {
            const gf_image image = image_of(data, width, height, depth);
            CHECK(gf_importer_put(importer, &image, header[0], GF_PROGRESSIVE, false) == GF_OK);
        } else {
            CHECK(gf_decoding_push(decoding, data, (size_t)header[1], header[0]) >= 0);
        }
        free(data);
        drain(hybrid);
    }
    CHECK(gf_decoding_flush(decoding, INT64_MAX) == GF_OK);
    do
        drain(hybrid);
    while (filters.fields.mode && gf_fields_drain(chain) > 0);
    CHECK(gf_chain_end(chain) == GF_OK);
    drain(hybrid);
    gf_decoding_close(decoding);
    gf_chain_close(chain);
    gf_importer_close(importer);
    free(marks);
    free(log);
    return 0;
}
