/* A raster on the grid of another. */
#pragma once

#include "view/view.h"

/* The source on another's grid, by nearest cell. */
k2r_status view_align(task *t, view *source, view *model, view **out);
