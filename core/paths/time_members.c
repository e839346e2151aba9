/* The paths that select or group the steps of a series. */
#include "algebra/plan.h"
#include "paths/members.h"
#include "temporal/select.h"

static k2r_status make_time(task *t, const path_node *directory, const char *text, view **out) {
    return view_time(t, directory->view, text, out);
}
static k2r_status make_years(task *t, const path_node *directory, const char *text, view **out) {
    return view_years(t, directory->view, text, out);
}
static k2r_status make_reduced(task *t, const path_node *directory, const char *text, view **out) {
    return view_reduce_by_name(t, directory->view, text, out);
}

SELECTOR_LOOKUP(lookup_time, make_time)
SELECTOR_LOOKUP(lookup_years, make_years)
SELECTOR_LOOKUP(lookup_reduced, make_reduced)

static k2r_status list_steps(task *t, path_node *directory, listing *out) {
    (void)t;
    list_numbers(out, 0, directory->view->raster.is_series ? directory->view->raster.steps : 0, true);
    return K2R_OK;
}

const member TIME_MEMBERS[] = {
    {"t", IF_SERIES, .directory = &(const directory_class){lookup_time, list_steps, false}},
    {"year", IF_SERIES, LOOKS_UP(lookup_years)},
    {"reduce", IF_SERIES, LOOKS_UP(lookup_reduced)},
    {NULL},
};
