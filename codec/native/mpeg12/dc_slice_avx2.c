#include "mpeg12/dc_slice_body.h"

bool gf_dc_read_slice_avx2(void *context, gf_mpeg12_slice *slice) { return read_slice(context, slice); }
