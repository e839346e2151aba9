/* What the parts of a resampled view share. Its first input is the source. */
#pragma once

#include "resample/lattice.h"
#include "resample/resample.h"

typedef struct {
    view view;
    resampling how;
    int64_t block; /* the side of the blocks that it coarsens, in which case it has no lattice; or 0 */
    lattice lattice;
    band_info *bands;
    buffer crs_bytes;
    uint64_t cache_owner;
} resampled;

/* One band of some steps, whose cells lie one below the other as in view_read_steps. */
typedef struct {
    plane first;
    int64_t count;
} step_run;

static inline plane plane_in_run(step_run steps, int64_t step) {
    return (plane){steps.first.step + step, steps.first.band};
}

enum { MOST_BOX_CELLS = 4 * TILE_CELLS }; /* of the source, in memory at once */

static inline int64_t steps_in_batch(step_run steps, area box) {
    return CLAMP(MOST_BOX_CELLS / (box.w * box.h), 1, steps.count);
}

/* How many cells beyond the nearest a method looks. */
static inline int method_margin(resampling_method method) {
    return method == RESAMPLE_CUBIC ? 2 : method == RESAMPLE_BILINEAR;
}

k2r_status resampled_footprint(task *t, const resampled *r, area a, footprint *out);

/* Each fills `out` for an area of the target. */
k2r_status read_at_centres(task *t, const resampled *r, step_run steps, area a, cells out);
k2r_status read_statistic(task *t, const resampled *r, step_run steps, area a, cells out);
