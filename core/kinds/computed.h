/* What the views of functions that look beyond one cell share. Each is a Float64 view, which a program then takes as an
 * operand. */
#pragma once

#include "view/interval.h"
#include "view/view.h"

typedef struct {
    view view;
    band_info *bands;
} computed_view;

/* Allocates a view that starts with a computed_view and has the grid, bands and steps of `shape`. */
k2r_status computed_view_new(task *t, const view_class *class, size_t size, view *const *inputs, int input_count,
                             const raster *shape, view **out);
void computed_view_destroy(view *v);
/* Gives its bands the units of its first input's. */
void computed_view_keep_units(view *v);

static inline interval view_interval(task *t, view *v, plane p, area a) {
    return interval_of_bounds(band_kind(&v->raster, p.band), view_bounds(t, v, p, a));
}

/* An area with a margin of `radius` cells, which may reach outside the raster. */
static inline area area_grown(area a, int64_t radius) {
    return (area){a.x - (radius << a.level), a.y - (radius << a.level), a.w + 2 * radius, a.h + 2 * radius, a.level};
}

/* Physical values of an area that may reach outside the raster, where they are NaN. The caller frees them. */
k2r_status view_read_padded(task *t, view *v, plane p, area a, double **out);
