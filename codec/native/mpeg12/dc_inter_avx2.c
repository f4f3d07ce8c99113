#include "mpeg12/dc_inter_body.h"

bool gf_dc_read_inter_slice_avx2(void *context, gf_mpeg12_slice *slice) { return read_inter_slice(context, slice); }
