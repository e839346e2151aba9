/* The kernels of resampling and of the terrain functions. Values are doubles, with NaN for nodata. */
#pragma once

#include "base/cell.h"

/* Part of a raster in row order, whose first value is that of the cell (left, top). */
typedef struct {
    const double *values;
    int32_t left, top, stride;
} value_box;

/* Places in a raster, in cells from its corner. A column of NaN is no place. */
typedef struct {
    double *columns, *rows;
} place_list;

/* From the differences of heights to the right and down, to the rises to the east and north. */
typedef struct {
    double east_by_right, east_by_down, north_by_right, north_by_down;
} gradient_matrix;

typedef struct grid_kernels {
    /* out[i] = c[0] + c[1] * u + c[2] * u * u, where u = first + i * step. */
    void (*quadratic)(const double c[3], double first, double step, int32_t count, double *out);
    /* Whether any value is within `margin` of a whole number. */
    bool (*any_near_whole)(const double *values, int32_t count, double margin);
    /* Drops the places outside a raster of that size, and returns the cells that enclose the rest. */
    area (*enclose)(place_list p, int32_t count, int32_t width, int32_t height);
    /* The box has a margin of 1 cell round the places for the first, and of 2 for the second. Each gives nodata where
     * the nearest cell is. Bilinear leaves out other nodata cells, and cubic falls back on it if there are any. */
    void (*bilinear)(value_box box, place_list p, int32_t count, double *out);
    void (*cubic)(value_box box, place_list p, int32_t count, double *out);
    /* Adds `weight` times each column's sum of valid stored values, and their count. Cells with no validity are all
     * valid. h <= TILE_SIDE. */
    void (*add_columns)(cells c, int64_t w, int64_t h, double weight, double *sums, double *counts);

    /* Horn's gradient along the middle of three rows, which have count + 2 values each. */
    void (*gradient)(const double *rows, int64_t stride, int64_t count, gradient_matrix m, double *east, double *north);
    /* Both in degrees. */
    void (*slope)(const double *east, const double *north, int64_t count, double *out);
    void (*aspect)(const double *east, const double *north, int64_t count, double *out);
    /* From 1 to 255. `sun` is a unit vector: east, north and up. */
    void (*shade)(const double *east, const double *north, int64_t count, const double sun[3], double *out);
} grid_kernels;
