/* A long series on a small grid is stored in runs of steps. A run is laid out as one raster, with a column for each
 * cell of the grid and a row for each step. So its tiles predict along time, and share an entry among many steps. */
#pragma once

#include "store/raster.h"

enum { RUN_STEPS = TILE_SIDE, MOST_RUN_CELLS = 4096 };

static inline bool raster_fits_runs(const raster *r) {
    return r->is_series && r->width * r->height <= MOST_RUN_CELLS;
}

/* The series whose steps are the runs of `r`. The rows past the last step are invalid. */
static inline raster raster_of_runs(const raster *r) {
    raster runs = *r;
    runs.width = r->width * r->height;
    runs.height = RUN_STEPS;
    runs.steps = ceil_div(r->steps, RUN_STEPS);
    runs.times = NULL;
    return runs;
}

static inline int64_t steps_in_run(const raster *r, int64_t run) {
    return MIN(RUN_STEPS, r->steps - run * RUN_STEPS);
}
