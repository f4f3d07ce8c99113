/* The H.263 decoder: alone, or through the whole hybrid engine if the first byte is 1. */
#include "pipeline.h"
#include "sources.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    if (take_byte(&input) == 1)
        run_pipeline(input, true);
    else
        compare_sources(input, gf_h263_open);
    return 0;
}
