/* Several bands in a chosen order, of one raster or of many. */
#pragma once

#include "view/view.h"

enum { MOST_LISTED_BANDS = 1024 };

/* One band, or a list such as "4,3,2" or "nir,red". Three bands show as red, green and blue. */
k2r_status view_bands(task *t, view *v, const char *text, view **out);

/* The physical values of all their bands, as Float64, where their grids overlap. A single band that has no name takes
 * its raster's from `names`, which may hold NULLs. */
k2r_status view_band_stack(task *t, view *const *views, const char *const *names, int count, view **out);
