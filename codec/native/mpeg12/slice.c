#include "mpeg12/slice_body.h"

bool gf_mpeg12_decode_slice(void *context, gf_mpeg12_slice *slice) { return decode_slice(context, slice); }
