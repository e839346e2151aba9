/* Each step's own date, as a raster. */
#pragma once

#include "view/view.h"

typedef enum { DATE_YEAR, DATE_MONTH, DATE_DAY, DATE_HOUR, DATE_DAY_OF_YEAR } date_part;

/* One band with the grid and steps of `model`, valid in every cell. Months and days count from 1. */
k2r_status view_date_part(task *t, view *model, date_part part, view **out);
