/* Any statistic of values that are all in memory. */
#pragma once

#include "statistics/statistic.h"

/* Borrowed arrays. */
typedef struct {
    double *values; /* NaN for nodata */
    int64_t count;
    double *weights;     /* or NULL for whole cells and steps. A value whose weight is 0 or NaN is left out. */
    const double *times; /* of each step, for a trend; or NULL for their indices */
} sample;

/* NaN for nodata. Overwrites the values and weights, unless the statistic is BY_TALLY or BY_SEQUENCE. */
double statistic_of(statistic what, sample s);

/* Of values that are all valid, in ascending order, with no weights. */
double statistic_of_sorted(statistic what, const double *values, int64_t count);

/* Sorts values that are all valid, and any weights with them. */
void sample_sort(sample s);
