/* A view cut to some of a layer's features. */
#pragma once

#include "vector/overlay.h"

/* The window round the features that `which` selects: "FID", "all" or "FIELD=VALUE". Cells that none touches become
 * nodata. */
k2r_status view_clip(task *t, const overlay *o, const char *which, view **out);
