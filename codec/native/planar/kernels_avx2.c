#include "planar/kernels_body.h"

void gf_planar_kernels_init_avx2(gf_planar_kernels *kernels) { *kernels = KERNELS; }
