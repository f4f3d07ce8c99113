#include "dsp/convert.h"

void gf_converter_init(gf_converter *converter, unsigned cpu_flags)
{
    /* The left half of H.264's forward transform, times 8. Even rows mirror it, and odd rows mirror its negative. */
    static const int8_t halves[8][4] = {
        {8, 8, 8, 8},   {12, 10, 6, 3},  {8, 4, -4, -8}, {10, -3, -12, -6},
        {8, -8, -8, 8}, {6, -12, 3, 10}, {4, -8, 8, -4}, {3, -6, 10, -12},
    };
    gf_matrix forward;
    for (int k = 0; k < 8; k++)
        for (int x = 0; x < 4; x++) {
            forward.at[k][x] = (float)halves[k][x] / 8;
            forward.at[k][7 - x] = k & 1 ? -forward.at[k][x] : forward.at[k][x];
        }
    const gf_matrix dct = gf_dct_matrix(), inverse = gf_transposed(&dct);
    converter->s = gf_product(&forward, &inverse);
    converter->s_transposed = gf_transposed(&converter->s);
    converter->sandwich = gf_sandwich_for(cpu_flags);
}

void gf_convert(const gf_converter *converter, int16_t converted[64], const int16_t dct[64])
{
    gf_matrix transposed, result = {0};
    for (int i = 0; i < 64; i++)
        transposed.at[i & 7][i >> 3] = dct[i];
    converter->sandwich(&result, &converter->s, &transposed, &converter->s_transposed);
    for (int i = 0; i < 64; i++)
        converted[i] = (int16_t)gf_round(result.at[i >> 3][i & 7]);
}
