/* The true areas of cells. */
#pragma once

#include "geo/crs.h"
#include "vector/coverage.h"

/* What it takes to know a cell's area on the ground. Starts zeroed. */
typedef struct {
    const raster *raster;
    crs_measures crs;
    transformer *to_degrees; /* NULL on a grid of longitudes and latitudes */
} ground_areas;

k2r_status ground_areas_open(task *t, const raster *r, ground_areas *g);
void ground_areas_close(ground_areas *g);
/* Multiplies each weight by its cell's area on the ellipsoid, in square metres. */
k2r_status coverage_weigh_by_area(task *t, const ground_areas *g, coverage *c);
