/* Usage: damage_mpeg12 ROUNDS < FRAMES, where each coded frame follows its size as a uint32_t.
 *
 * Damages the frames anew in each round and gives them to two decoders and two DC readers, which must agree. One of
 * each is portable C. The other decoder's pictures are overwritten before it reuses them, so that a stale sample or
 * description shows as a difference. Prints the counts of pictures and of concealed ones. */
#include <string.h>

#include "check.h"
#include "common/source.h"
#include "mpeg12/dc.h"

static size_t damage(uint8_t *data, size_t size)
{
    const int last = (int)size - 1, at = random_between(0, last), length = gf_min(random_between(1, 200), last - at);
    switch (random_between(0, 11)) {
    case 0: return (size_t)at;
    case 1: memmove(data + at, data + at + length, size - (size_t)(at + length)); return size - (size_t)length;
    case 2: random_pixels(data + at, (size_t)length, 0); break;
    case 3: memset(data + at, 255 * random_between(0, 1), (size_t)length); break;
    case 4: memmove(data + at, data + random_between(0, last - length), (size_t)length); break;
    case 5:
        if (length >= 4) {
            const int code = random_between(0, 1) ? random_between(0, 12) : random_between(0xAF, 0xB8);
            memcpy(data + at, (uint8_t[]){0, 0, 1, (uint8_t)code}, 4);
        }
        break;
    case 6: /* among the headers */ data[at % 48] ^= (uint8_t)(1 << random_between(0, 7)); break;
    case 7:
        for (int flips = random_between(1, 20); flips; flips--)
            data[random_between(0, last)] ^= (uint8_t)(1 << random_between(0, 7));
        break;
    }
    return size;
}

static void compare_pictures(const gf_picture *a, const gf_picture *b)
{
    CHECK(a->width == b->width && a->height == b->height && a->concealed == b->concealed);
    for (int y = 0; y < 16 * a->mb_height; y++) {
        const ptrdiff_t luma = y * a->stride, chroma = (y >> !a->chroma_422) * a->stride;
        CHECK(!memcmp(a->luma + luma, b->luma + luma, 16 * (size_t)a->mb_width));
        CHECK(!memcmp(a->chroma + chroma, b->chroma + chroma, 16 * (size_t)a->mb_width));
    }
    int concealed = 0;
    for (int i = 0; i < a->mb_width * a->mb_height; i++) {
        const gf_source_mb *mb = &a->mbs[i];
        CHECK(!memcmp(mb, &b->mbs[i], sizeof *mb) && mb->quantiser_scale);
        CHECK(!(mb->flags & GF_MB_INTRA) != !(mb->flags & (GF_MB_FORWARD | GF_MB_BACKWARD)));
        CHECK((mb->flags & GF_MB_FORWARD || !mb->mv[0].packed) && (mb->flags & GF_MB_BACKWARD || !mb->mv[1].packed));
        concealed += !!(mb->flags & GF_MB_CONCEALED);
    }
    CHECK(concealed == a->concealed);
}

static void spoil_and_release(gf_picture *picture)
{
    if (picture->references == 1) {
        const size_t size = (size_t)picture->stride * 16 * (size_t)picture->mb_height;
        memset(picture->luma, random_between(1, 255), size);
        memset(picture->chroma, random_between(1, 255), size >> !picture->chroma_422);
        memset(picture->mbs, 255, sizeof(gf_source_mb) * (size_t)(picture->mb_width * picture->mb_height));
    }
    gf_picture_release(picture);
}

static void compare_dc_images(gf_dc_reader *readers[2], const uint8_t *data, size_t size)
{
    gf_dc_image a, b;
    gf_status (*const read)(gf_dc_reader *, const uint8_t *, size_t, gf_dc_image *) =
        random_between(0, 7) ? gf_dc_follow : gf_dc_read;
    CHECK(read(readers[0], data, size, &a) == read(readers[1], data, size, &b));
    CHECK(a.width == b.width && a.height == b.height && a.damaged == b.damaged && !a.planes[0] == !b.planes[0]);
    for (int i = 0; i < 3 && a.planes[0]; i++)
        CHECK(!memcmp(a.planes[i], b.planes[i], (size_t)(a.width * a.height)));
}

int main(int argc, char **argv)
{
    static uint8_t input[1 << 22], work[1 << 22];
    const size_t input_size = fread(input, 1, sizeof input, stdin);
    CHECK(argc == 2 && input_size < sizeof input);
    gf_source *sources[2] = {gf_mpeg12_open(0, 0), gf_mpeg12_open(gf_cpu_flags(), GF_WANT_COEFFICIENTS)};
    gf_dc_reader *readers[2];
    CHECK(!gf_dc_open(0, 12, &readers[0]) && !gf_dc_open(gf_cpu_flags(), 12, &readers[1]));
    int pictures = 0, concealed = 0;
    for (int round = atoi(argv[1]); round > 0; round--)
        for (size_t at = 0; at < input_size;) {
            uint32_t whole_size;
            memcpy(&whole_size, input + at, sizeof whole_size);
            at += sizeof whole_size + whole_size;
            const size_t size = damage(memcpy(work, input + at - whole_size, whole_size), whole_size);
            uint8_t *data = memcpy(malloc(size), work, size); /* so that ASan sees a read past the end */

            gf_picture *a, *b;
            const int64_t frame = random_between(0, 8);
            CHECK(sources[0]->decode(sources[0], data, size, frame, &a) ==
                  sources[1]->decode(sources[1], data, size, frame, &b));
            CHECK(!a == !b);
            if (a) {
                compare_pictures(a, b);
                pictures++;
                concealed += a->concealed > 0;
                gf_picture_release(a);
                spoil_and_release(b);
            }
            compare_dc_images(readers, data, size);
            CHECK(gf_mpeg12_mean_quantiser(data, size) <= 112);
            free(data);
        }
    for (int i = 0; i < 2; i++) {
        sources[i]->close(sources[i]);
        gf_dc_close(readers[i]);
    }
    printf("%d %d\n", pictures, concealed);
    return 0;
}
