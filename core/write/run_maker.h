/* A series laid out in runs (store/runs.h), for the writer. It holds the one run that has been staged. */
#pragma once

#include "view/view.h"

/* The steps of `whole` are those of `earlier`, which may be NULL, and then those of `source`. The result starts at the
 * run that holds the first of the latter, and borrows `whole`. */
k2r_status view_as_runs(task *t, const raster *whole, view *earlier, view *source, view **out);
