/* A view as a compressed GeoTIFF on disk. */
#pragma once

#include "write/save.h"

/* Tiled, with Deflate and a predictor, which every reader knows. It appears whole or not at all. */
k2r_status view_save_geotiff(task *t, view *v, const char *path, const save_options *options);
