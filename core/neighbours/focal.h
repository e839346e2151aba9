/* Statistics of the square round each cell. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* Of the valid cells in a square; the first four statistics only. */
k2r_status view_focal(task *t, view *source, statistic what, int radius, view **out);
