/* Where the cells of one grid, the target, lie in another, the source. PROJ places a lattice of points, and the rest
 * are interpolated. The lattice is fixed to the target, so no place depends on the area that is asked for. */
#pragma once

#include "geo/crs.h"
#include "kernels/grid_kernels.h"
#include "resample/areas.h"
#include "view/view.h"

enum { MOST_TURNS = 3 }; /* round the globe, each way, between the longitudes of two grids */

/* In source cells: how far from PROJ's a place may be, where that was tested. */
static const double LATTICE_TOLERANCE = 1e-3;

typedef enum {
    FOR_VALUES,
    FOR_TOTALS,  /* a target that goes more than once round the globe is cut to one turn, so nothing counts twice */
    FOR_PICTURES /* places are good to a twentieth of a cell of the coarser grid */
} lattice_purpose;

/* It borrows the target, and the source's description. Starts zeroed. */
typedef struct {
    const view *target;
    const raster *source;
    lattice_purpose purpose;
    transformer *to_source;     /* NULL within one CRS */
    double source_turn, period; /* once round the globe, in the source's longitudes and in its columns; or 0 */
    double target_period;       /* see crs_period */
    double west, east;          /* the target's x outside these has no place */
    double astray;              /* in the target's units: too far for a point to come back */
    int top_shift, blind_shift; /* log2 of the side of the largest patch; of the largest that may be empty */
    uint64_t cache_owner;       /* of patches; the next four are of leaves, by the point of each cell */
} lattice;

k2r_status lattice_open(task *t, const view *target, const raster *source, lattice_purpose purpose, lattice *l);
void lattice_close(lattice *l);

/* In cells, with fractions. Empty if left > right. */
typedef struct {
    double left, top, right, bottom;
} cell_box;

/* What an area of the target lies over. */
typedef struct {
    area cells;        /* encloses those of the source; may be empty */
    bool is_within;    /* all of the area is surely inside the source */
    bool is_separable; /* lattice_column and lattice_row hold for it */
} footprint;

/* `margin` is in source cells. */
k2r_status lattice_footprint(task *t, const lattice *l, area a, int margin, footprint *out);

/* The places of the area's centres, in row order. With `exact_cells`, each is in the very cell that PROJ's is. */
k2r_status lattice_centres(task *t, const lattice *l, area a, bool exact_cells, place_list out);
/* The same for the point (across, down) of each cell, which are each 0 or 1/2. Columns are not wrapped. */
k2r_status lattice_points(task *t, const lattice *l, area a, double across, double down, place_list out);
/* By PROJ alone: `xy` holds pairs of a column and a row, of the target and then of the source. NaN if there is none. */
k2r_status lattice_place(task *t, const lattice *l, double *xy, size_t count);

/* For a separable area. Columns are wrapped into the source if they can be. */
double lattice_column(const lattice *l, double column);
double lattice_row(const lattice *l, double row);

/* How many columns go once round the globe, if the source has them all and they are a whole number; else 0. */
int64_t lattice_ring(const lattice *l);
