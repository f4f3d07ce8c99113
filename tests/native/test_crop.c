/* The crop sink on pictures of any size, also another than the one that the crop was planned for. */
#include "check.h"
#include "filter/crop.h"

static gf_picture *whole;
static gf_crop crop;

static gf_status receive(gf_sink *sink, gf_picture *part)
{
    (void)sink;
    CHECK(part->width > 0 && part->height > 0 && part->frame == whole->frame);
    if (whole->width != crop.width || whole->height != crop.height)
        return GF_OK;
    CHECK(part->width == crop.width - crop.left - crop.right && part->height == crop.height - crop.top - crop.bottom);
    for (int y = 0; y < part->height; y++)
        for (int x = 0; x < part->width; x++)
            CHECK(part->luma[y * part->stride + x] == whole->luma[(y + crop.top) * whole->stride + x + crop.left]);
    /* The rows of chroma are numbered, and each stays in its field. */
    const int first = part->chroma[0], level_with = whole->chroma_422 ? crop.top : crop.top / 2;
    CHECK(whole->progressive ? first == level_with : first == (level_with & ~1));
    const int column = gf_min((crop.left + 8) / 16, whole->mb_width - 1);
    CHECK(part->mbs[0].mv[0].x == column);
    return GF_OK;
}

static void close_nothing(gf_sink *sink) { (void)sink; }

static void put_picture(gf_sink *sink, gf_picture_format format, bool progressive)
{
    gf_picture_pool *pool = gf_picture_pool_open(format);
    whole = gf_picture_get(pool);
    whole->frame = random_between(0, 99);
    whole->progressive = progressive;
    random_pixels(whole->luma, (size_t)whole->stride * 16 * (size_t)whole->mb_height, 0);
    for (int i = 0; i < whole->stride * 16 * whole->mb_height >> !format.chroma_422; i++)
        whole->chroma[i] = (uint8_t)(i / whole->stride);
    for (int i = 0; i < whole->mb_width * whole->mb_height; i++)
        whole->mbs[i] = (gf_source_mb){.mv[0] = {{(int16_t)(i % whole->mb_width), 0}}};
    CHECK(sink->put(sink, whole) == GF_OK);
    gf_picture_release(whole);
    gf_picture_pool_close(pool);
}

int main(void)
{
    CHECK(!gf_crop_is_valid(&(gf_crop){.top = 1, .width = 8, .height = 8}));
    CHECK(!gf_crop_is_valid(&(gf_crop){.left = 4, .right = 4, .width = 8, .height = 8}));
    for (int round = 0; round < 300; round++) {
        crop = (gf_crop){.width = random_between(1, 90), .height = random_between(1, 90)};
        crop.left = random_between(0, crop.width - 1) & ~1;
        crop.top = random_between(0, crop.height - 1) & ~1;
        crop.right = random_between(0, crop.width - crop.left - 1);
        crop.bottom = random_between(0, crop.height - crop.top - 1);
        CHECK(gf_crop_is_valid(&crop));
        gf_sink end = {receive, close_nothing}, *sink = gf_crop_open(&end, &crop);
        const gf_picture_format planned = {.width = crop.width, .height = crop.height, .chroma_422 = round & 1};
        put_picture(sink, planned, round & 2);
        put_picture(sink, (gf_picture_format){.width = random_between(1, 90), .height = random_between(1, 90)}, false);
        sink->close(sink);
    }
    return 0;
}
