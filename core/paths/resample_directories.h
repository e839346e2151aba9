/* The directories that put a view on another grid: warp/CRS/METHOD, align/NAME/METHOD and coarsen/N/STAT. */
#pragma once

#include "paths/directories.h"

extern const directory_class WARP_DIRECTORY, ALIGN_DIRECTORY, COARSEN_DIRECTORY;

/* As named_raster, for one that must be on the grid of the directory's view. A refusal shows how to align them. */
k2r_status named_raster_on_grid(task *t, const path_node *directory, const char *name, view **out);
