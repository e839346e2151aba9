/* Puts an uneven or curvilinear grid on a regular one, by nearest cell. */
#pragma once

#include "import/cf/field.h"

enum { MOST_REGRID_CELLS = 1 << 27, MOST_REFINEMENT = 4 };

/* For each new cell its source, or -1: by column and row apart, or else as row * source_width + column. */
struct regrid_plan {
    int references;
    int64_t width, height, source_width;
    double transform[6];
    int32_t *columns, *rows, *cells;
};

void regrid_plan_release(regrid_plan **plan);

/* The centres of a grid's columns or rows, all finite. */
typedef struct {
    const double *centres;
    int64_t count;
    bool is_even;
    double step; /* if it is even */
} grid_axis;

k2r_status plan_uneven(task *t, grid_axis x, grid_axis y, regrid_plan **out);
/* From a longitude and latitude for each cell, in row order. NaN marks a cell that has none. */
k2r_status plan_curvilinear(task *t, const double *longitudes, const double *latitudes, int64_t width, int64_t height,
                            regrid_plan **out);

/* Replaces the reader by one of the plan's grid, which takes a reference to the plan. */
k2r_status regrid_reader(task *t, regrid_plan *plan, reader **r);

int compare_doubles(const void *a, const void *b);
