/* Statistics through time. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* Of each cell's valid values through a series. */
k2r_status view_reduce(task *t, view *series, statistic what, view **out);
