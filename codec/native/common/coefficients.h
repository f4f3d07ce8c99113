/* Intra macroblocks that can be taken from a picture as DCT coefficients, without their samples. */
#ifndef GF_COMMON_COEFFICIENTS_H
#define GF_COMMON_COEFFICIENTS_H

#include "common/picture.h"

/* The coefficients of a macroblock's six blocks, one after another; NULL unless they are all there is to its samples.
 * GF_MB_FIELD_DCT is taken only if `fields` is set. */
GF_INLINE const int16_t *gf_intra_coefficients(const gf_picture *picture, int index, bool fields)
{
    if (!picture->coefficients || picture->field_pictures || picture->chroma_422)
        return NULL;
    const gf_source_mb *mb = picture->mbs + index;
    const int modes = mb->flags & (GF_MB_INTRA | GF_MB_CONCEALED | (fields ? 0 : GF_MB_FIELD_DCT));
    return modes == GF_MB_INTRA && mb->coded == 0x3F ? picture->coefficients[index * GF_MB_BLOCKS] : NULL;
}

#endif
