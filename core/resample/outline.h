/* The source cells that each cell of a target covers, where its outline in the source is no upright rectangle. */
#pragma once

#include "resample/lattice.h"
#include "vector/coverage.h"

/* For one area of the target. Starts zeroed. */
typedef struct {
    const lattice *lattice;
    area area;
    double *room;
    place_list marks[8]; /* round each cell from its top left: a corner, the middle of an edge, the next corner... */
    buffer points, ring;
    bool is_off_globe; /* the outline, as far as it has been traced */
} outlines;

k2r_status outlines_open(task *t, const lattice *l, area a, outlines *o);
void outlines_close(outlines *o);

/* The `index`th cell of the area, in row order. Neighbours share their edges to the bit, so fractions add up to 1. */
k2r_status outline_cover(task *t, outlines *o, int64_t index, coverage *out);
