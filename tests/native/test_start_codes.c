/* The search for start codes, whose SIMD is chosen when it is compiled, against a plain loop. */
#include "check.h"
#include "common/start_codes.h"

int main(void)
{
    for (int round = 0; round < 3000; round++) {
        const size_t size = (size_t)random_between(1, 300);
        uint8_t *data = malloc(size);
        for (size_t i = 0; i < size; i++) /* from codes everywhere to none */
            data[i] = (uint8_t)random_between(0, 1 + round % 9);
        for (size_t at = size, expected = size; at-- > 0;) {
            expected = at + 4 <= size && is_prefix(data + at) ? at : expected;
            CHECK(find_code(data, size, at) == expected);
        }
        free(data);
    }
    return 0;
}
