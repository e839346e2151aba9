/* The extremes that a store keeps inside its tiles. */
#pragma once

#include "view/view.h"

/* Sets `*found` if the view is a store whose trees tell the very least and greatest cell of the area, which is made of
 * whole leaves. */
k2r_status store_extremes(task *t, view *v, plane p, area a, bounds *out, bool *found);
