/* A layer laid over a view: where its boxes and features fall among the view's cells. */
#pragma once

#include "geo/crs.h"
#include "vector/coverage.h"
#include "view/view.h"

/* Starts zeroed. */
typedef struct {
    view *view;
    layer *layer;
    transformer *to_raster;
    double full_turn;  /* of the raster's longitudes, or 0 */
    double layer_turn; /* likewise */
    envelope reach;    /* in the layer's CRS: nothing outside it touches the raster */
    double snap;       /* in cells: what rounding may have moved a point by */
} overlay;

/* Takes references to both. Leaves a warning in the task if they are unlikely to be meant for each other. */
k2r_status overlay_open(task *t, view *v, layer *l, overlay *o);
void overlay_close(overlay *o);
#define SCOPED_OVERLAY SCOPED(overlay_close)

/* Of the cells that anything within the envelope could touch; NODATA_BOUNDS if there are none. */
k2r_status overlay_bounds(task *t, const overlay *o, plane p, envelope e, bounds *out);

/* The feature's cells within `within`, which is part of the raster. */
k2r_status overlay_cover(task *t, const overlay *o, const feature *f, cover_rule rule, area within, coverage *out);
