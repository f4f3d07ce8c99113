/* The DC images of P and B pictures, which scene detection reads. */
#include "dc_images.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return compare_dc_images((fuzz_input){data, size}, gf_dc_follow);
}
