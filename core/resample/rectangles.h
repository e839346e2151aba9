/* Statistics where each new cell is an upright rectangle of the source: blocks, and grids that share a CRS. */
#pragma once

#include "resample/resampled.h"

/* Source cells along one axis, of which the first and the last may count in part. Empty if first >= end. */
typedef struct {
    int64_t first, end;
    double first_part, last_part;
} stretch;

/* Under a column of the target that is moved by `turn` times round the globe; and under a row. */
stretch stretch_across(const resampled *r, int64_t column, int turn);
stretch stretch_down(const resampled *r, int64_t row);

static inline double stretch_weight(stretch s, int64_t at) {
    return at == s.first ? s.first_part : at == s.end - 1 ? s.last_part : 1;
}
static inline int turns_of(const resampled *r) {
    return r->lattice.period ? MOST_TURNS : 0;
}

/* How many source cells a whole rectangle has. */
double rectangle_cells(const resampled *r);

/* Whether the view's statistic can be folded down the source's columns and then across, in vector loops. */
bool rectangles_fold(const resampled *r);
/* Physical results, for each step in row order. The area has at most TILE_SIDE cells a side. */
k2r_status fold_rectangles(task *t, const resampled *r, step_run steps, area a, double *results);
