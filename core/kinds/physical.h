/* A view's physical values as its cells. */
#pragma once

#include "view/view.h"

/* Whether one key is one value in every band. */
bool bands_share_scale(const raster *r);

/* Float64, with no scale or offset. */
k2r_status view_physical(task *t, view *source, view **out);
