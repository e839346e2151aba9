/* The statistics that need all their values at once, for many columns of an array. */
#pragma once

#include "statistics/statistic.h"

/* Result i is of the `rows` x `span` values from values[i] on. NaN is nodata. */
typedef struct {
    const double *values;
    int64_t width; /* results */
    int64_t rows, span, stride;
} value_columns;

/* The statistic must not be BY_SEQUENCE. */
k2r_status statistic_of_columns(task *t, statistic what, value_columns c, double *out);
