/* The loops down columns. A column is one cell through time, or a line of cells in a raster. */
#pragma once

#include "kernels/kernels.h"

typedef enum { FOLD_MIN, FOLD_MAX, FOLD_SUM, FOLD_SPREAD } fold_kind;

/* For each column. Extremes start infinitely far away, and the rest at 0. */
typedef struct {
    double *values;  /* the extreme, the sum, or for a spread the mean */
    double *counts;  /* not for extremes */
    double *spreads; /* for a spread: the sum of squared deviations from the mean */
} column_folds;

/* The first `count` windows of `length` rows, in each of `width` columns. */
typedef struct {
    int64_t count, length;
    int64_t width, stride;
    int64_t origin; /* the first row's number in the whole raster or series, which alone decides how sums round */
} sliding_windows;

enum { SORT_LANES = 8 };

struct column_kernels {
    /* Adds rows of stored values to the folds of `width` columns. */
    void (*fold_rows)(fold_kind kind, cells c, int64_t width, int64_t rows, column_folds f);
    /* Replaces the fold in each window's first row with that of the window, and spoils the rows after the last of
     * those. A sum has only `values`. */
    void (*slide)(fold_kind kind, column_folds f, sliding_windows w);
    /* Copies rows of SORT_LANES values, and counts those of each column. NaN becomes infinite, so that it sorts last.
     */
    void (*gather_columns)(const double *from, int64_t rows, int64_t stride, double *lanes, double *counts);
    /* Sorts each of SORT_LANES columns, which hold no NaN. */
    void (*sort_columns)(double *values, int64_t rows);
};
