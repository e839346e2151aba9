/* The image of a line or ring in the raster's CRS. An edge is straight in the layer's CRS, so it is cut to the reach
 * there, and then divided until its pieces are straight in the raster's too. */
#pragma once

#include "vector/placement.h"

/* Starts zeroed, and may be used again. */
typedef struct {
    buffer points;  /* pairs, with an infinite one wherever the image breaks off; x does not jump at a seam */
    bool is_broken; /* or it is a ring that went round a pole, and so does not close */
    buffer cut, spare;
} trace;

void trace_free(trace *tr);
#define SCOPED_TRACE SCOPED(trace_free)

/* Of the part moved by `shift` along x. `around` is of a box that holds it. */
k2r_status trace_part(task *t, const placement *p, const box_image *around, geometry_part part, const double *xy,
                      double shift, trace *out);
