/* A raster cut to one feature. */
#pragma once

#include "vector/overlay.h"

/* The window round a feature, in which the cells that it does not touch are nodata. */
k2r_status view_clip(task *t, const overlay *o, int64_t fid, view **out);
