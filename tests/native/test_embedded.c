/* Under the sanitizers: round trips at awkward sizes, and random bytes as pictures, in C and in SIMD alike. */
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "embedded/ezd.h"

int main(void)
{
    static uint8_t given[3 * 70 * 70], shown[2][sizeof given], data[4 * sizeof given];
    for (int round = 0; round < 150; round++) {
        const int width = random_between(1, 70), height = random_between(1, 70),
                  layout = round % 2 ? GF_EZD_420 : round % 3;
        gf_ezd *coders[2];
        for (int i = 0; i < 2; i++)
            CHECK(gf_ezd_open(coders + i, width, height, layout, i ? gf_cpu_flags() : 0) == GF_OK);
        CHECK(gf_ezd_decode(coders[0], data, 0, 0, false, NULL) == GF_DAMAGED);
        for (int picture = 0; picture < 4; picture++) {
            gf_ezd_coding coding = {.passes = GF_EZD_MARKS, .error = -1, .lambda = 2};
            for (size_t i = 0; i < sizeof given; i++)
                given[i] = round % 5 ? (uint8_t)((i + 3 * picture) % width * 9) : (uint8_t)(random_between(0, 1) * 255);
            const size_t limit = (size_t)random_between(0, picture % 2 ? 40 : 3000);
            size_t size = gf_ezd_encode(coders[round / 2 % 2], given, &coding, data, limit);
            CHECK(size <= limit);
            if (picture >= 2) {
                size = limit;
                for (size_t i = 0; i < size; i++)
                    data[i] = (uint8_t)(round % 7 ? random_between(0, 255) : round % 3 * 255);
            }
            uint8_t *exact = memcpy(malloc(size + !size), data, size);
            for (int i = 0; i < 2; i++)
                CHECK(gf_ezd_decode(coders[i], exact, size, size / 2, coding.key, shown[i]) == GF_OK);
            CHECK(!memcmp(shown[0], shown[1], sizeof given));
            free(exact);
        }
        gf_ezd_close(coders[0]);
        gf_ezd_close(coders[1]);
    }
    return 0;
}
