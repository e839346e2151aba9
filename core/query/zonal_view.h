/* Zones' statistics as a raster. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* Gives each cell its zone's result. */
k2r_status view_zonal(task *t, view *source, view *zones, statistic what, view **out);
