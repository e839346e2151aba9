/* Statistics of each step with the steps before it. Each gives a Float64 series with the same times. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

enum { MOST_ROLLING_STEPS = 100000 };

/* Refuses a number that is not the length of a window. */
k2r_status check_rolling_length(task *t, double length);
/* Over `length` steps. The steps that have fewer behind them are nodata. */
k2r_status view_rolling(task *t, view *series, statistic what, int64_t length, view **out);

/* The sum of the valid values so far. */
k2r_status view_cumulative_sum(task *t, view *series, view **out);
