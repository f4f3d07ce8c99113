#include "proxy/ddr.h"

#include "common/coefficients.h"

void gf_ddr_init(gf_ddr *ddr, unsigned cpu_flags)
{
    *ddr = (gf_ddr){.dct = gf_dct_matrix(), .sandwich = gf_sandwich_for(cpu_flags)};
    ddr->inverse = gf_transposed(&ddr->dct);
    for (int side = 0; side < 2; side++) {
        gf_matrix pair_means = {0}; /* R C' F, for this side's block */
        for (int x = 0; x < 4; x++)
            for (int k = 0; k < 4; k++)
                pair_means.at[4 * side + x][k] = (ddr->inverse.at[2 * x][k] + ddr->inverse.at[2 * x + 1][k]) / 2;
        ddr->left[0][side] = gf_product(&ddr->dct, &pair_means);
        ddr->left[1][side] = gf_product(&ddr->left[0][side], &ddr->dct);
        for (int form = 0; form < 2; form++)
            ddr->right[form][side] = gf_transposed(&ddr->left[form][side]);
    }
    /* Each output line is the mean of one line from each field, so their blocks are averaged as they are. */
    for (int k = 0; k < 8; k++)
        ddr->field.at[k][k] = 0.5f;
}

/* The first sample of a block (0 to 5); the next is 1 further in luma, and 2 in chroma. */
static uint8_t *samples_of(const gf_picture *picture, int x, int y, int block)
{
    if (block < 4)
        return picture->luma + (16 * y + 4 * (block & 2)) * picture->stride + 16 * x + 8 * (block & 1);
    return picture->chroma + 8 * y * picture->stride + 16 * x + (block & 1);
}

/* Adds the share of a block of macroblock (x, y), which is that `quarter` of the area. */
static void add_block(const gf_ddr *ddr, gf_matrix *sum, const gf_picture *whole, int x, int y, int block, int quarter)
{
    const int index = y * whole->mb_width + x, step = 1 + block / 4;
    const int16_t *coefficients = gf_intra_coefficients(whole, index, true);
    const uint8_t *samples = samples_of(whole, x, y, block);
    gf_matrix values;
    for (int row = 0; row < 8; row++)
        for (int column = 0; column < 8; column++)
            values.at[row][column] = coefficients ? coefficients[64 * block + 8 * row + column]
                                                  : samples[row * whole->stride + column * step];
    const bool is_field = coefficients && block < 4 && whole->mbs[index].flags & GF_MB_FIELD_DCT;
    ddr->sandwich(sum, is_field ? &ddr->field : &ddr->left[!coefficients][quarter >> 1], &values,
                  &ddr->right[!coefficients][quarter & 1]);
}

void gf_ddr_resize(const gf_ddr *ddr, gf_picture *half, const gf_picture *whole, int x, int y)
{
    const int index = y * half->mb_width + x;
    const bool is_whole = 16 * (x + 1) <= half->width && 16 * (y + 1) <= half->height;
    half->mbs[index].coded = is_whole ? 0x3F : 0; /* samples past the edge are replaced later */
    for (int block = 0; block < 6; block++) {
        gf_matrix resized = {0}, samples = {0};
        for (int quarter = 0; quarter < 4; quarter++) {
            /* A luma block comes from one macroblock's four, and a chroma block from one in each macroblock. */
            const int mb = block < 4 ? block : quarter;
            add_block(ddr, &resized, whole, gf_min(2 * x + (mb & 1), whole->mb_width - 1),
                      gf_min(2 * y + (mb >> 1), whole->mb_height - 1), block < 4 ? quarter : block, quarter);
        }
        ddr->sandwich(&samples, &ddr->inverse, &resized, &ddr->dct);
        uint8_t *to = samples_of(half, x, y, block);
        int16_t *coefficients = half->coefficients[index * GF_MB_BLOCKS + block];
        for (int row = 0; row < 8; row++)
            for (int column = 0; column < 8; column++) {
                coefficients[8 * row + column] = (int16_t)gf_clamp(gf_round(resized.at[row][column]), -2048, 2047);
                to[row * half->stride + column * (1 + block / 4)] =
                    (uint8_t)gf_clamp(gf_round(samples.at[row][column]), 0, 255);
            }
    }
}
