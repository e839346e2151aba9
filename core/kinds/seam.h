/* Grids of longitudes have no seam: a window may run off one side and come back on the other. */
#pragma once

#include "view/view.h"

/* How far from a whole number of cells a turn of the globe may be. A cell size kept in Float32 can come near this. */
static const double SEAM_DRIFT = 0.02;

/* 0 unless the grid is upright, and of longitudes and latitudes. */
k2r_status columns_round_globe(task *t, const raster *r, double *period);

/* As view_window, but columns outside the raster are looked for a turn of the globe away. What is found in one piece
 * keeps its own longitudes. What lies across the seam takes the window's, with nodata in any gap. */
k2r_status view_window_round(task *t, view *v, area window, view **out);

/* "W_S_E_N": the whole cells that cover a box in the raster's CRS. Longitudes run east from W, across any seam. */
k2r_status view_box(task *t, view *v, const char *text, view **out);

/* The view itself, or its cells on the model's longitudes if more of them meet the model that way. */
k2r_status view_on_longitudes(task *t, view *v, const raster *model, view **out);
