/* Statistics of the square round each cell. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* Of the valid cells in a square of side 2 * radius + 1; nodata where its centre is. Not for those that need time. */
k2r_status view_focal(task *t, view *source, statistic what, int radius, view **out);
