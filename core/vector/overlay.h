/* A layer laid over a view: where its boxes and features fall among the view's cells. */
#pragma once

#include "vector/coverage.h"
#include "vector/placement.h"
#include "view/view.h"

/* Starts zeroed. */
typedef struct {
    view *view;
    layer *layer;
    placement *placement;  /* NULL if the layer is in the raster's CRS */
    envelope surroundings; /* of the raster, in its own CRS, with a cell to spare */
    double period;         /* of the raster's x, or 0 */
    double snap;           /* in cells: what rounding may have moved a point by */
} overlay;

/* Takes references to both. Leaves a warning in the task if they are unlikely to be meant for each other. */
k2r_status overlay_open(task *t, view *v, layer *l, overlay *o);
void overlay_close(overlay *o);
#define SCOPED_OVERLAY SCOPED(overlay_close)

typedef struct {
    int count;
    area areas[25]; /* five turns of the layer by five of the raster */
} area_list;

/* Rectangles, which may overlap, of all the cells that anything within the envelope could touch. */
k2r_status overlay_areas(task *t, const overlay *o, envelope e, area_list *out);
/* Of those cells; NODATA_BOUNDS if there are none. */
k2r_status overlay_bounds(task *t, const overlay *o, plane p, envelope e, bounds *out);

/* The feature's cells within `within`, which is part of the raster. */
k2r_status overlay_cover(task *t, const overlay *o, const feature *f, cover_rule rule, area within, coverage *out);
