/* The grid that holds a raster in another CRS. */
#pragma once

#include "geo/named_crs.h"

/* Starts zeroed, and must not be moved. */
typedef struct {
    raster grid;
    named_crs crs;
} warp_target;

/* "EPSG:3857": north up, with about as many square cells as the source. "EPSG:32611@30": with that cell size, and edges
 * on multiples of it. Leaves a warning if the CRS cannot show all of the source. */
k2r_status warp_target_open(task *t, const raster *source, const char *text, warp_target *out);

static inline void warp_target_close(warp_target *w) {
    named_crs_close(&w->crs);
}
