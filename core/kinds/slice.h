/* Views of part of another: a window, a band, some steps. Each gives the caller a new reference. */
#pragma once

#include "view/view.h"

/* Clipped to the raster; K2R_OUTSIDE if nothing is left. */
k2r_status view_window(task *t, view *v, area window, view **out);
/* "X1_Y1_X2_Y2", with both ends included. */
k2r_status parse_window(task *t, const char *text, area *window);

/* The whole view, with `salt` mixed into its identity. */
k2r_status view_alias(task *t, view *v, uint64_t salt, view **out);

/* A number from 1, or a name. */
k2r_status view_band(task *t, view *v, const char *text, view **out);

/* Some steps, which stay a series. */
k2r_status view_steps(task *t, view *v, int64_t first, int64_t count, view **out);
/* One step, which is no longer a series. */
k2r_status view_step(task *t, view *v, int64_t step, view **out);

/* The same cells at other times, which it takes over if it succeeds. */
k2r_status view_retimed(task *t, view *v, instant **times, view **out);
