/* What a raster's cells measure on the ground: their true areas, and the distances between them. */
#pragma once

#include "geo/crs.h"

/* Starts zeroed. It borrows the raster, and may be used by many threads at once. */
typedef struct {
    const raster *raster;
    crs_measures crs;
    crs_measures globe;      /* of the longitudes and latitudes under the grid */
    transformer *to_globe;   /* NULL unless the grid is projected and its scale matters */
    double height_unit;      /* metres in one unit of height, or 1 if the grid's unit is not known either */
    bool is_even_along_rows; /* the cells of a row all measure the same */
} ground;

void ground_close(ground *g);
#define SCOPED_GROUND SCOPED(ground_close)

/* K2R_INVALID if the raster has no CRS. */
k2r_status ground_open_for_areas(task *t, const raster *r, ground *g);
/* Square metres on the ellipsoid, for each cell of the area in row order; 0 where a projection shows no ground. */
k2r_status ground_areas(task *t, const ground *g, area a, double *out);

/* The raster's values are heights, in its bands' units. Where those had to be guessed, it leaves a warning. */
k2r_status ground_open_for_slopes(task *t, const raster *r, ground *g);

/* One cell's step to the right and one down, in the unit of the heights. */
typedef struct {
    double right_east, right_north, down_east, down_north;
} cell_steps;

/* True distances on longitudes and latitudes and on cylindrical projections. Other projections are chosen to keep their
 * scale near 1, and are taken at their word, as gdaldem takes them. */
k2r_status ground_steps(task *t, const ground *g, int64_t column, int64_t row, cell_steps *out);

static inline bool ground_steps_vary(const ground *g) {
    return g->crs.kind == CRS_LONLAT || g->crs.is_cylindrical;
}
