#include "hybrid/rung.h"

#include <stdlib.h>

#include "filter/resample.h"

enum { QP_ONE = 256, MAX_QP = 51 };
enum { SMALL_MBS = 450 }; /* as 426x240 */

/* The macroblocks of the shared picture whose centres lie in one of the rung's, along one side. */
typedef struct {
    int first, end;
} footprint;

struct gf_rung {
    int qp_offset;       /* in parts of QP_ONE */
    unsigned dither;     /* rounds it up in that share of the pictures */
    gf_picture *picture; /* its size is the rung's */
    gf_resampler resamplers[2];
    gf_hint *hints;
    footprint *columns;
};

static footprint footprint_of(int mb, int side, int shared_side)
{
    const int count = (shared_side + 15) / 16;
    const int first = gf_min((mb * shared_side + side / 2) / side, count - 1);
    return (footprint){first, gf_clamp(((mb + 1) * shared_side + side / 2) / side, first + 1, count)};
}

static int16_t scaled(int sum, float factor)
{
    const float value = (float)sum * factor;
    return (int16_t)(value < 0 ? value - 0.5f : value + 0.5f);
}

static void merge_hints(gf_rung *rung, const gf_assignment *shared)
{
    const gf_picture *from = shared->picture, *to = rung->picture;
    const float across = (float)to->width / (float)from->width, down = (float)to->height / (float)from->height;
    const float offset = (float)(rung->qp_offset + (int)(rung->dither % QP_ONE)) / QP_ONE;
    for (int x = 0; x < to->mb_width; x++)
        rung->columns[x] = footprint_of(x, to->width, from->width);
    gf_hint *merged = rung->hints;
    for (int y = 0; y < to->mb_height; y++) {
        const footprint rows = footprint_of(y, to->height, from->height);
        for (const footprint *columns = rung->columns; columns < rung->columns + to->mb_width; columns++, merged++) {
            int dx[2] = {0}, dy[2] = {0}, qp = 0, intra = 0;
            for (int row = rows.first; row < rows.end; row++)
                for (int column = columns->first; column < columns->end; column++) {
                    const gf_hint *hint = shared->hints + row * from->mb_width + column;
                    for (int list = 0; list < 2; list++) {
                        dx[list] += hint->mv[list].x;
                        dy[list] += hint->mv[list].y;
                    }
                    qp += hint->qp;
                    intra += hint->intra;
                }
            const int count = (rows.end - rows.first) * (columns->end - columns->first);
            const float share = 1 / (float)count;
            for (int list = 0; list < 2; list++)
                merged->mv[list] = (gf_mv){{scaled(dx[list], share * across), scaled(dy[list], share * down)}};
            merged->qp = (uint8_t)gf_clamp((int)((float)qp / (float)count + offset), 0, MAX_QP);
            merged->intra = 2 * intra > count;
        }
    }
}

static bool resize(gf_rung *rung, const gf_picture *picture)
{
    for (int chroma = 0; chroma < 2; chroma++) {
        const gf_plane to = gf_plane_of(rung->picture, chroma), from = gf_plane_of(picture, chroma);
        if (!gf_resample(&rung->resamplers[chroma], &to, &from, !picture->progressive))
            return false;
    }
    gf_pad_picture(rung->picture);
    gf_copy_description(rung->picture, picture);
    return true;
}

/* A small rung takes little of the time, and its vectors are only means. */
static void shift_effort(const gf_rung *rung, gf_assignment *own)
{
    const int mbs = rung->picture->mb_width * rung->picture->mb_height;
    if (mbs <= SMALL_MBS && own->type != GF_PICTURE_B)
        own->effort = GF_EFFORT_HIGH;
}

bool gf_rung_assign(gf_rung *rung, const gf_assignment *shared, gf_assignment *own)
{
    const bool same_size =
        shared->picture->width == rung->picture->width && shared->picture->height == rung->picture->height;
    *own = *shared;
    own->twin = NULL; /* it has the shared size and hints */
    shift_effort(rung, own);
    if (!same_size || rung->qp_offset) {
        rung->dither += 107; /* about sqrt(2) - 1 of QP_ONE, which does not beat with the rate controller's dither */
        merge_hints(rung, shared);
        own->hints = rung->hints;
    }
    if (same_size)
        return true;
    own->picture = rung->picture;
    return resize(rung, shared->picture);
}

gf_rung *gf_rung_open(int width, int height, float qp_offset, unsigned cpu_flags)
{
    gf_rung *rung = calloc(1, sizeof *rung);
    if (!rung)
        return NULL;
    rung->qp_offset = (int)(QP_ONE * qp_offset);
    for (int chroma = 0; chroma < 2; chroma++)
        gf_resampler_init(&rung->resamplers[chroma], cpu_flags);
    gf_picture_pool *pool = gf_picture_pool_open((gf_picture_format){.width = width, .height = height});
    rung->picture = pool ? gf_picture_get(pool) : NULL;
    gf_picture_pool_close(pool);
    if (rung->picture) {
        rung->hints = calloc((size_t)rung->picture->mb_width * rung->picture->mb_height, sizeof *rung->hints);
        rung->columns = calloc((size_t)rung->picture->mb_width, sizeof *rung->columns);
    }
    if (rung->hints && rung->columns)
        return rung;
    gf_rung_close(rung);
    return NULL;
}

void gf_rung_close(gf_rung *rung)
{
    if (!rung)
        return;
    for (int chroma = 0; chroma < 2; chroma++)
        gf_resampler_free(&rung->resamplers[chroma]);
    gf_picture_release(rung->picture);
    free(rung->hints);
    free(rung->columns);
    free(rung);
}
