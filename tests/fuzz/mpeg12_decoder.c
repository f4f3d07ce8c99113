/* The MPEG-1/2 decoder alone, which gets more executions than behind a writer. */
#include "sources.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const fuzz_input input = {data, size};
    if (!has_large_sequence(input, 256))
        compare_sources(input, gf_mpeg12_open);
    return 0;
}
