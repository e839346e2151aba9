/* A layer as a raster. */
#pragma once

#include "vector/layer.h"
#include "view/view.h"

/* On the model's grid, as Float64: the id, or the numeric field if `field_name` is not NULL, of the polygon that holds
 * a cell's centre or of the line or point that touches it. The highest id wins. */
k2r_status view_rasterize(task *t, layer *l, const char *field_name, view *model, bool *is_integer, view **out);
