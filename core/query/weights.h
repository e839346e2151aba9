/* What each cell weighs in a statistic: its area on the ground, the value of another raster, or both. */
#pragma once

#include "view/view.h"

/* All zero for none. */
typedef struct {
    view *by;
    bool by_area;
} weighting;

static inline bool weighting_is_none(weighting w) {
    return !w.by && !w.by_area;
}

/* The product of `by`, which may be NULL, and more weights for the cells of `v`. Refuses a negative weight. */
k2r_status weights_multiply(task *t, view *v, view *by, view *more, view **out);

/* Of a weighted view's weights: whether the cells of a row all weigh the same, as areas do on most grids. */
bool weights_are_even_along_rows(const view *weights);

/* A view with its weights and zones, cut to the cells that all of them cover. Starts zeroed. */
typedef struct {
    view *values, *weights, *zones; /* the last two may be NULL; weights are Float64 */
    raster shape;                   /* the bands and steps of them all */
    view_list held;
} weighted_view;

k2r_status weighted_view_open(task *t, view *v, weighting w, view *zones, weighted_view *out);
void weighted_view_close(weighted_view *w);
#define SCOPED_WEIGHTED SCOPED(weighted_view_close)
