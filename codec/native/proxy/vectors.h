/* Descriptions for smaller pictures and across dropped ones. tests/support/proxy_equations.py states the same in NumPy. */
#ifndef GF_PROXY_VECTORS_H
#define GF_PROXY_VECTORS_H

#include "common/methods.h"
#include "common/picture.h"

/* Describes each macroblock of `half` from the four of `whole` that it covers (Park et al., section IV). */
void gf_merge_macroblocks(gf_picture *half, const gf_picture *whole, const gf_methods *methods);

/* Extends the forward vectors of `picture`, which point into `dropped`, to that one's reference (Kim et al.). */
void gf_compose_vectors(gf_picture *picture, const gf_picture *dropped, gf_compose_method method);

#endif
