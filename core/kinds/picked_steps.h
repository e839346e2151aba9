/* A series whose steps are picked from those of another. */
#pragma once

#include "view/view.h"

enum { NO_STEP = -1 };

/* It has the steps and times of `model`. Step i is step (*picks)[i] of `source`, or all invalid for NO_STEP, which only
 * a reader of validity can tell. Takes over `*picks`, even on failure. */
k2r_status view_picked_steps(task *t, view *source, const raster *model, int32_t **picks, view **out);
