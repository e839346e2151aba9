/* The cells that statistics are taken over: those of a view, of each zone in it or under a feature, with any weights.
 * A statistic is one or more passes over a region, and does not know which kind it is. */
#pragma once

#include "query/intake.h"
#include "view/view.h"

/* It borrows its views, which cover the same cells. */
typedef struct region {
    view *values;
    view *weights; /* Float64, or NULL */
    view *zones;   /* or NULL, for one group: zone 0 */
    plane plane;
    bool has_every_plane; /* of the values, in place of that one */
    area area;

    /* For a region that is only some of the area's cells. */
    k2r_status (*scan_tile)(task *t, const struct region *self, area part, intake *in);
    const void *outline; /* for that function */
    int64_t cell_count;
    bool has_fractions; /* of cells */
} region;

static inline region region_of_plane(view *values, view *weights, plane p) {
    return (region){values, weights, .plane = p, .area = raster_area(&values->raster)};
}
static inline region region_of_view(view *values, view *weights) {
    return (region){values, weights, .has_every_plane = true, .area = raster_area(&values->raster)};
}

static inline bool region_is_weighted(const region *r) {
    return r->weights || r->has_fractions;
}
static inline value_kind region_kind(const region *r) {
    return band_kind(&r->values->raster, view_plane_for(r->values, r->plane).band);
}

k2r_status region_scan(task *t, const region *r, pass *p);

/* The weights of an area, which the caller frees; NULL if the region has none. */
k2r_status region_read_weights(task *t, const region *r, area a, double **out);
