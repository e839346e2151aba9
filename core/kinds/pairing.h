/* How the bands and steps of several rasters go together. */
#pragma once

#include "view/view.h"

/* Gives `shape` the bands and steps of the views' combination, borrowed from them. Its steps are those of the series
 * that is least coarsely grouped. `*culprit` is the view that did not fit. */
k2r_status pair_planes(task *t, view *const *views, int count, raster *shape, int *culprit);

/* Replaces one of those views with one that `view_plane_for` can read for any plane of `shape`. A period series or a
 * cycle then has, at each step, that of the step's own group. What several planes share is computed once. */
k2r_status view_pair_with(task *t, const raster *shape, view **v);
