/* The statistics of a tally, for many columns at once, by the vector kernels. */
#pragma once

#include "kernels/column_kernels.h"
#include "statistics/statistic.h"

typedef struct {
    statistic what;
    fold_kind kind;
    column_folds of; /* one allocation, which it owns */
    int64_t size;    /* columns; or, for sliding, cells */
    bool is_counted; /* if not, every value is valid, and `of.counts` is unused */
} folds;

/* Whether the rest of this header applies. */
bool statistic_folds(statistic what);

k2r_status folds_allocate(task *t, statistic what, int64_t size, folds *out);
void folds_free(folds *f);
#define SCOPED_FOLDS SCOPED(folds_free)

/* To fold rows of stored values: clear, add, and finish. */
void folds_clear(folds *f, scaling s);
void folds_add(folds *f, cells rows, int64_t count);
/* Whether rows within these bounds could be added without their values. */
bool folds_need_only(const folds *f, k2r_type type, bounds each);
/* Adds rows of which only the bounds are known, if those are enough. */
bool folds_add_bounded(folds *f, k2r_type type, bounds each, int64_t count);
void folds_finish(const folds *f, scaling s, double *out);

/* To slide: put physical values in `of.values` and prepare. Each slide then replaces the fold that starts a window with
 * that of the window. `covered` is how many cells a final window has. */
void folds_prepare(folds *f, bool has_gaps);
void folds_slide(const folds *f, int64_t first, sliding_windows w);
void folds_finish_slid(const folds *f, int64_t first, int64_t count, double covered, double *out);
