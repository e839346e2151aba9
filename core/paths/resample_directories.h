/* The directories that put a view on another grid: warp/CRS/METHOD, align/NAME/METHOD and coarsen/N/STAT. */
#pragma once

#include "paths/directories.h"

extern const directory_class WARP_DIRECTORY, ALIGN_DIRECTORY, COARSEN_DIRECTORY;
