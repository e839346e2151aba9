/* Steps of a series, chosen by what users type. Each function gives the caller a new reference. */
#pragma once

#include "view/view.h"

/* One step by index, by date or as "last"; or a series "FIRST..LAST". Indices that look like years get a warning. */
k2r_status view_time(task *t, view *v, const char *text, view **out);
/* The series of one year, or of the years "FIRST..LAST". */
k2r_status view_years(task *t, view *v, const char *text, view **out);
