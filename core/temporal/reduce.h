/* Statistics of each cell through time: over all steps, or by period or cycle. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* A Float64 series with a step for each group; or for UNGROUPED one raster. */
k2r_status view_reduce(task *t, view *series, statistic what, time_grouping by, view **out);

/* With an error that lists the choices. */
k2r_status grouping_parse(task *t, const char *name, time_grouping *out);
