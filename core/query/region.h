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
    void (*hide_outside)(const struct region *self, area a, uint8_t *valid); /* at any level */
    const void *outline;                                                     /* for those functions */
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

/* The weights of an area. Starts zeroed, which is a weight of 1 for every cell. */
typedef struct {
    area area;
    double *of_cells, *of_rows; /* at most one of them */
} area_weights;

k2r_status region_read_weights(task *t, const region *r, area a, area_weights *out);
void area_weights_free(area_weights *w);
#define SCOPED_WEIGHTS SCOPED(area_weights_free)

/* Feeds cells that lie in one row of the area, from (x, y) on, with a further weight of their own. */
static inline void intake_row(intake *in, const area_weights *w, int64_t x, int64_t y, cells run, int64_t count,
                              double weight) {
    intake_run(in, run, count, w->of_rows ? weight * w->of_rows[y - w->area.y] : weight,
               w->of_cells ? w->of_cells + (y - w->area.y) * w->area.w + (x - w->area.x) : NULL);
}
