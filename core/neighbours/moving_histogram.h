/* Percentiles, modes and varieties of large squares, from a histogram that follows the square. */
#pragma once

#include "statistics/statistic.h"

bool histogram_serves(statistic what);

/* Gives w x h results. `values` has w + side - 1 columns and h + side - 1 rows, with NaN for nodata. */
k2r_status move_histogram(task *t, statistic what, const double *values, int64_t w, int64_t h, int64_t side,
                          double *out);
