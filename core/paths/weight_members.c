/* The steps that weigh a view's cells: area and weight/. */
#include "geo/ground.h"
#include "kinds/overlap.h"
#include "paths/members.h"
#include "paths/resample_directories.h"

static k2r_status area_node(task *t, const path_node *directory, path_node **out) {
    SCOPED_GROUND ground measurable = {0};
    TRY(ground_open_for_areas(t, &directory->view->raster, &measurable));
    TRY(directory_node(t, directory, &VIEW_DIRECTORY, out));
    (*out)->is_view = true;
    (*out)->weighting.by_area = true;
    return K2R_OK;
}

static void set_weights(path_node *n, view **weights) {
    node_depend_on(n, *weights);
    view_release(&n->weighting.by);
    n->weighting.by = take(weights);
}

static k2r_status lookup_weights(task *t, path_node *directory, const char *name, path_node **out) {
    SCOPED_VIEW view *named = NULL;
    SCOPED_VIEW view *weights = NULL;
    TRY(named_raster_on_grid(t, directory, name, &named));
    TRY(weights_multiply(t, directory->view, directory->weighting.by, named, &weights));
    TRY(directory_node(t, directory, &VIEW_DIRECTORY, out));
    (*out)->is_view = true;
    set_weights(*out, &weights);
    return K2R_OK;
}

k2r_status follow_with_weights(task *t, const path_node *directory, view_selector make, const char *text,
                               path_node *n) {
    view *by = directory->weighting.by;
    if (!by)
        return K2R_OK;
    node_depend_on(n, by);
    plane_choice picks = directory->directory->picks;
    if (by->raster.is_series && picks != PICKS_STEPS &&
        !(n->view->raster.is_series && same_steps(&n->view->raster, &directory->view->raster)))
        return FAIL(t, K2R_INVALID,
                    "weights are for statistics over space; a weighted mean through time is tsum(a*w)/tsum(w)");
    if (!(picks == PICKS_STEPS && by->raster.is_series) && !(picks == PICKS_BANDS && by->raster.bands > 1))
        return K2R_OK;
    SCOPED_VIEW view *picked = NULL;
    TRY(make(t, &(path_node){.tree = directory->tree, .view = by}, text, &picked));
    set_weights(n, &picked);
    return K2R_OK;
}

const member WEIGHT_MEMBERS[] = {
    {"area", NEVER, .make_node = area_node},
    {"weight", ALWAYS, .directory = &(const directory_class){.lookup = lookup_weights, .takes_expressions = true}},
    {NULL},
};
