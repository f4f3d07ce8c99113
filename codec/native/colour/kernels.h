/* The tone map's tables, and the kernels that read them. Light is in units of HDR's reference white. */
#ifndef GF_COLOUR_KERNELS_H
#define GF_COLOUR_KERNELS_H

#include "colour/tone_map.h"

enum {
    GF_TONE_BITS = 12,
    GF_TONE_STEPS = 1 << GF_TONE_BITS, /* of each table */
    GF_TONE_FRACTION = 6,              /* the bits of a luma that lie below the output's */
    GF_TONE_RUN = 256,                 /* the most chroma samples that a kernel takes */
};

/* Light below this is left as it is. */
#define GF_TONE_KNEE 0.5f

/* A run of two rows of each plane. A plane that has one row for the two gives it twice. */
typedef struct {
    const uint8_t *from[3][2];
    uint8_t *luma[2], *cb, *cr;
    int width; /* in luma samples, at most 2 * GF_TONE_RUN */
} gf_tone_run;

typedef void gf_tone_kernel(const gf_tone_map *map, const gf_tone_run *run);

struct gf_tone_map {
    gf_hdr_format format;
    gf_tone_kernel *kernel;
    /* Samples are raised to 16 bits. These then bring luma to 0..1 and chroma to -0.5..0.5. */
    float black, luma_gain, chroma_gain;
    float shoulder;                /* how hard light above the knee is pressed, for the peak to become white */
    float light[GF_TONE_STEPS];    /* by signal; for HLG it is the scene's, from 0 to 1 */
    float hlg_gain[GF_TONE_STEPS]; /* from the scene's light to the display's, by the root of its luminance */
    float signal[GF_TONE_STEPS];   /* of the output, by the root of the light */
    int16_t greys[GF_TONE_STEPS];  /* the output's luma where there is no colour, by the top bits of the source's */
};

/* Fills in `greys` from the rest. */
void gf_tone_find_greys(gf_tone_map *map);

gf_tone_kernel gf_tone_kernel_c, gf_tone_kernel_avx2, gf_tone_kernel_neon;

#endif
