#include "h264/effort.h"

enum { P_PICTURE, REFERENCE_B, OTHER_B };

/* What an effort's kinds of picture share. */
#define NORMAL                                                                                                         \
    .starts = 4, .intra_sixteenths = 16, .intra_bits = 30, .flat_detail = 150, .flat_bits = 50, .close_mode_bits = 5,  \
    .luma_floor = 24
#define NORMAL_B NORMAL, .skip_sixteenths = 18, .split_only_small = true, .split_bits = 80
#define HIGH                                                                                                           \
    .skip_bits = 8, .close_bits = 24, .weighs_chroma = true, .split_bits = 65, .intra_sixteenths = 56,                 \
    .intra_bits = 15, .flat_detail = 600, .close_mode_bits = 24, .luma_floor = 12
#define HIGH_B HIGH, .skip_sixteenths = 10, .starts = 8, .steps = 3, .both_steps = 1, .split_gain = 1, .split_steps = 2

static const gf_h264_effort efforts[2][3] = {
    [GF_EFFORT_NORMAL][P_PICTURE] = {NORMAL, .skip_bits = 24, .skip_sixteenths = 12, .steps = 2, .split_bits = 90,
                                     .split_gain = 16, .split_steps = 2, .chroma_price = 12},
    [GF_EFFORT_NORMAL][REFERENCE_B] = {NORMAL_B, .skip_bits = 14, .steps = 2, .one_step_bits = 110, .split_gain = 12,
                                       .split_steps = 1, .chroma_price = 19},
    [GF_EFFORT_NORMAL][OTHER_B] = {NORMAL_B, .skip_bits = 18, .steps = 1, .split_gain = 20, .chroma_price = 25},
    [GF_EFFORT_HIGH][P_PICTURE] = {HIGH, .skip_sixteenths = 6, .starts = 12, .steps = 5, .all_shapes = true,
                                   .split_steps = 3, .chroma_price = 12},
    [GF_EFFORT_HIGH][REFERENCE_B] = {HIGH_B, .chroma_price = 17},
    [GF_EFFORT_HIGH][OTHER_B] = {HIGH_B, .chroma_price = 21},
};

const gf_h264_effort *gf_h264_effort_for(const gf_assignment *assignment)
{
    const int kind = assignment->type != GF_PICTURE_B ? P_PICTURE : assignment->reference ? REFERENCE_B : OTHER_B;
    return &efforts[assignment->effort][kind];
}
