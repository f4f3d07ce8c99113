/* The state that the embedded coder's files share. */
#ifndef GF_EMBEDDED_CODER_H
#define GF_EMBEDDED_CODER_H

#include "common/picture.h"
#include "dsp/block.h"
#include "dsp/idct.h"
#include "embedded/ezd.h"
#include "embedded/range.h"
#include "h264/kernels/dsp.h"

enum { GF_EZD_MARGIN = 64, GF_EZD_MAX_VECTOR = 2047 };

/* The tree of one 8x8 block. Bit 8 * v + u of a mask stands for that coefficient. */
typedef struct {
    uint64_t significant, older; /* `older` were so before this bit plane */
    uint64_t listed;             /* outside every insignificant set, so tested singly */
    uint64_t reaching;           /* the encoder's: at least as large as this bit plane's threshold */
    uint32_t split;              /* bit n: set n has been found significant */
    int16_t peak, dc;            /* the encoder's largest magnitude; the DC as decoded so far */
} gf_ezd_tree;

typedef struct {
    int width, height; /* shown samples */
    int columns, rows; /* of blocks, which cover whole macroblocks */
    ptrdiff_t stride, size;
    /* Each has GF_EZD_MARGIN samples all round. The luma reference is followed by its three half-sample planes. */
    uint8_t *source, *picture, *reference;
    int16_t (*exact)[64], (*decoded)[64]; /* coefficients; `decoded` is valid only where significant */
    gf_ezd_tree *trees;                   /* rows of columns + 1, with empty trees all round */
} gf_ezd_plane;

typedef struct {
    /* The DCT of source minus picture, into `exact`. Returns the sum of the squares. */
    int64_t (*transform)(gf_ezd_plane *plane);
    /* Takes the blocking and ringing out of `picture`. `sums` holds 16 rows of `stride`. */
    void (*smooth)(gf_ezd_plane *plane, int threshold, int16_t *sums);
    /* Predicts `picture` from the reference. */
    void (*compensate)(gf_ezd *coder);
    /* Codes bit planes until the range coder is spent or `coding`, which is NULL in the decoder, is satisfied. Returns
     * how many passes it finished. `energy` holds the sums of the squares of luma and chroma. */
    int (*code_trees)(gf_ezd *coder, gf_ezd_range *range, gf_ezd_coding *coding, const int64_t energy[2]);
} gf_ezd_kernels;

struct gf_ezd {
    gf_ezd_layout layout;
    int plane_count, mb_width, mb_height;
    gf_ezd_plane planes[3];
    gf_mv *vectors;
    int16_t *scratch;
    bool has_reference;
    gf_ezd_kernels kernels;
    gf_block_dsp block;
    gf_idct_kernels idct;
    gf_h264_dsp h264;
    void *memory;
};

void gf_ezd_kernels_init(gf_ezd_kernels *kernels);
void gf_ezd_kernels_init_avx2(gf_ezd_kernels *kernels);

GF_INLINE gf_ezd_tree *gf_ezd_tree_at(const gf_ezd_plane *plane, int x, int y)
{
    return plane->trees + (y + 1) * (plane->columns + 1) + x + 1;
}

GF_INLINE size_t gf_ezd_tree_count(const gf_ezd_plane *plane)
{
    return (size_t)(plane->rows + 2) * (plane->columns + 1) + 1;
}

/* The 16x16 luma samples at (x, y), moved by `mv`: the mean of the two nearest half-sample positions, as in H.264. */
GF_INLINE gf_areas gf_ezd_areas(const gf_ezd_plane *luma, int x, int y, gf_mv mv)
{
    /* Further out than this, the reference only repeats its edge. */
    const int qx = gf_clamp(4 * x + mv.x, -4 * 24, 32 * luma->columns + 4 * 8);
    const int qy = gf_clamp(4 * y + mv.y, -4 * 24, 32 * luma->rows + 4 * 8);
    const int cross = qx & qy & ~((qx ^ qy) >> 1) & 1;
    const int hx[2] = {(qx + cross) >> 1, (qx + 1 - cross) >> 1}, hy[2] = {qy >> 1, (qy + 1) >> 1};
    const uint8_t *at[2];
    for (int i = 0; i < 2; i++)
        at[i] =
            luma->reference + ((hx[i] & 1) + 2 * (hy[i] & 1)) * luma->size + (hy[i] >> 1) * luma->stride + (hx[i] >> 1);
    return (gf_areas){at[0], at[1]};
}

/* Finds `vectors`. False if the picture is better coded without them. */
bool gf_ezd_search(gf_ezd *coder, gf_ezd_coding *coding);
/* Vectors that the range coder has no bytes for become their predictions. */
void gf_ezd_code_vectors(gf_ezd *coder, gf_ezd_range *range);

#endif
