/* How a layer's plane lies on a raster in another CRS. Over most boxes the transform is nearly affine, and cheap rules
 * hold. Near a pole, a cut or the edge of a projection's domain it is not, and every point has to be checked. */
#pragma once

#include "geo/crs.h"
#include "vector/layer.h"

enum { LANDMARKS_ACROSS = 33, LANDMARKS = LANDMARKS_ACROSS * LANDMARKS_ACROSS };

/* How far, in cells, a traced edge may stray from the true one. */
static const double EDGE_TOLERANCE = 1e-3;

typedef struct {
    crs_measures crs;
    double period; /* of x, or 0 */
} map_plane;

/* What becomes of a box of the layer. */
typedef struct {
    bool is_smooth;        /* if not, nothing else is known */
    envelope image;        /* in the raster's CRS */
    double straight_run;   /* an edge no longer than this along x and y stays straight */
    double straight_cells; /* and its image is no longer than this */
} box_image;

typedef struct {
    const raster *raster;
    transformer *to_raster;
    map_plane of_layer, of_raster;
    envelope footprint; /* of the raster, in its own CRS */
    envelope reach;     /* in the layer's: it encloses the raster with room to spare */
    bool reaches_round; /* the reach has every longitude, so no copy of a feature is needed */
    box_image of_reach;
    bool mirrors;                   /* a ring turns the other way among the cells */
    double landmarks[LANDMARKS][2]; /* a lattice over the raster, in the layer's CRS; infinite where there is none */
} placement;

/* Gives NULL if the two have the same CRS, or either has none. It borrows the raster. */
k2r_status placement_new(task *t, const crs_info *layer_crs, const raster *r, placement **out);
void placement_free(placement **p);

/* Over the shifts that may bring coordinates with a period to another's longitudes; just 0, without a period. */
#define FOR_EACH_TURN(turn, period) for (int turn = (period) ? -2 : 0; (turn) <= ((period) ? 2 : 0); (turn)++)

/* What to shift a feature by, times each turn, before it is cut to the reach. */
static inline double placement_copy_period(const placement *p) {
    return p->reaches_round ? 0 : p->of_layer.period;
}

/* `box` is within the reach. */
k2r_status placement_of_box(task *t, const placement *p, envelope box, box_image *out);

/* From the layer's CRS to the raster's. With `checks`, a point whose image does not lead back to it has none. */
k2r_status place_points(task *t, const placement *p, bool checks, const double *xy, size_t count, double *images);
/* From a column and row to the layer's CRS. Infinite if the raster shows no ground there. */
k2r_status unplace_point(task *t, const placement *p, double column, double row, double xy[2]);

/* The length in cells of a step in the raster's CRS. */
double placement_cells_in(const placement *p, double dx, double dy);

/* The x that is nearest to `near` among those of the same meridian. */
static inline double unwrapped(const map_plane *m, double x, double near) {
    return m->period && isfinite(x) && isfinite(near) ? x - m->period * round((x - near) / m->period) : x;
}

/* The length, in a plane's units, of an arc of one radian. */
static inline double plane_radian(const map_plane *m) {
    return (m->crs.kind == CRS_LONLAT ? 1 : m->crs.radius) / m->crs.unit;
}

static inline bool point_is_finite(const double xy[2]) {
    return isfinite(xy[0]) && isfinite(xy[1]);
}
