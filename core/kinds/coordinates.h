/* Rasters of a grid's own measures. Each is Float64, with one band and no steps, whatever the model's cells are. */
#pragma once

#include "view/view.h"

typedef enum {
    MEASURE_X, /* of each cell's centre, in the grid's CRS */
    MEASURE_Y,
    MEASURE_AREA /* in square metres on the ellipsoid; nodata off the globe */
} cell_measure;

k2r_status view_cell_measure(task *t, view *model, cell_measure what, view **out);

/* The description of such a raster. It borrows the model's CRS. */
raster raster_on_grid(const raster *model);
