/* Fills in a field's missing luma rows from its neighbours, moved along the motion. */
#ifndef GF_FIELDS_COMPENSATE_H
#define GF_FIELDS_COMPENSATE_H

#include "fields/track.h"

/* The frames that hold the fields around the one that is kept. */
typedef struct {
    const gf_picture *kept, *before, *after;
    const gf_picture *twin; /* the field two from it, which has the same rows; NULL if the kept one is alone */
    int parity;             /* of the kept rows */
} gf_field_neighbours;

/* Writes all luma rows of `to`. There must be a twin. */
void gf_compensate(const gf_picture *to, const gf_field_neighbours *fields, const gf_track *tracks, unsigned cpu_flags);

#endif
