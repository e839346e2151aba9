/* A series moved through time. */
#pragma once

#include "view/view.h"

/* The same cells at times moved by "-1h", "30min", "1d" or "90s". */
k2r_status view_shifted(task *t, view *v, const char *text, view **out);

/* At the same times, the cells of `steps` earlier, or later if it is negative. For use as an operand only: its type may
 * have no value for the steps that it lacks. */
k2r_status view_lagged(task *t, view *series, double steps, view **out);
