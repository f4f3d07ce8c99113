/* The MPEG-1/2 decoder through the whole hybrid engine. */
#include "pipeline.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const fuzz_input input = {data, size};
    if (!has_large_sequence(input, 256))
        run_pipeline(input, false);
    return 0;
}
