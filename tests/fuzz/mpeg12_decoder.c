/* The MPEG-1/2 decoder alone, which gets more executions than behind a writer: portable C must agree with SIMD. */
#include "common/source.h"
#include "fuzz.h"

static void compare(const gf_picture *a, const gf_picture *b)
{
    CHECK(a->width == b->width && a->height == b->height && a->concealed == b->concealed);
    CHECK(a->caption_bytes <= GF_MAX_CAPTION_BYTES && a->caption_bytes % 3 == 0);
    for (int y = 0; y < 16 * a->mb_height; y++) {
        const ptrdiff_t luma = y * a->stride, chroma = (y >> !a->chroma_422) * a->stride;
        CHECK(!memcmp(a->luma + luma, b->luma + luma, 16 * (size_t)a->mb_width));
        CHECK(!memcmp(a->chroma + chroma, b->chroma + chroma, 16 * (size_t)a->mb_width));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_input input = {data, size};
    if (has_large_sequence(input, 256))
        return 0;
    gf_source *plain = gf_mpeg12_open(0, GF_WANT_COEFFICIENTS), *fast = gf_mpeg12_open(gf_cpu_flags(), 0);
    for (fuzz_packet packet; take_packet(&input, &packet); free(packet.data)) {
        gf_picture *a, *b;
        CHECK(plain->decode(plain, packet.data, packet.size, packet.frame, &a) ==
              fast->decode(fast, packet.data, packet.size, packet.frame, &b));
        CHECK(!a == !b);
        plain->is_reference(packet.data, packet.size);
        if (a)
            compare(a, b);
        gf_picture_release(a);
        gf_picture_release(b);
    }
    plain->close(plain);
    fast->close(fast);
    return 0;
}
