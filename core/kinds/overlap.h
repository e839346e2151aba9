/* How the grids of several rasters relate. */
#pragma once

#include "view/view.h"

/* Its size, cell size, origin and CRS. */
void grid_describe(const raster *r, buffer *out);

/* Where b's first cell lies in a. K2R_INVALID, with both grids in the message, unless they are one grid. */
k2r_status grid_offset(task *t, const raster *a, const raster *b, int64_t *x, int64_t *y);

/* Whether they have as many steps, and either the same times or none. */
bool same_steps(const raster *a, const raster *b);

/* Cuts each view to the cells that all of them cover, and checks that their bands and steps can be paired. `shape` is
 * the result's description but for its type; it borrows from the views. `*culprit` is the view that did not fit. */
k2r_status views_overlap(task *t, view *const *views, int count, view_list *cut, raster *shape, int *culprit);

/* Gives a description the Float64 cells and plain bands of something computed. Its bands live in `*bands`, which the
 * caller frees. */
k2r_status raster_make_computed(task *t, raster *r, band_info **bands);
