/* A series that is stored in runs (store/runs.h), as a view of its steps. */
#pragma once

#include "view/view.h"

/* `runs` is a store's view of raster_of_runs(series), and keeps `series` alive. */
k2r_status view_of_runs(task *t, view *runs, const raster *series, uint64_t cache_owner, view **out);
/* Borrows those runs; NULL for any other view. */
view *view_runs(const view *v);
