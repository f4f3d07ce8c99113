#include "embedded/pixels_body.h"
#include "embedded/zerotree_body.h"

void gf_ezd_kernels_init(gf_ezd_kernels *kernels)
{
    *kernels = (gf_ezd_kernels){transform, smooth, compensate, code_trees};
}
