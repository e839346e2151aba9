/* The paths that select or group the steps of a series. */
#include "algebra/plan.h"
#include "paths/members.h"
#include "temporal/reduce.h"
#include "temporal/rolling.h"
#include "temporal/select.h"
#include "temporal/series.h"
#include "temporal/shift.h"

static k2r_status make_time(task *t, const path_node *directory, const char *text, view **out) {
    return view_time(t, directory->view, text, out);
}
static k2r_status make_years(task *t, const path_node *directory, const char *text, view **out) {
    return view_years(t, directory->view, text, out);
}
static k2r_status make_shifted(task *t, const path_node *directory, const char *text, view **out) {
    return view_shifted(t, directory->view, text, out);
}

/* Under by/GROUP the directory's text is the group, and under rolling/N the length. */
static k2r_status make_reduced(task *t, const path_node *directory, const char *text, view **out) {
    statistic what;
    SCOPED_VIEW view *raw = NULL;
    TRY(statistic_parse(t, text, true, &what));
    TRY(view_reduce(t, directory->view, what, directory->text ? grouping_named(directory->text) : UNGROUPED, &raw));
    return view_typed_statistic(t, raw, what, directory->view, out);
}

static k2r_status parse_length(task *t, const char *text, int64_t *length) {
    if (!parse_integer(text, length))
        return FAIL(t, K2R_INVALID, "rolling/ takes a number of steps, as in rolling/7/mean, not '%s'", text);
    return check_rolling_length(t, (double)*length);
}

static k2r_status make_rolling(task *t, const path_node *directory, const char *text, view **out) {
    statistic what;
    int64_t length;
    SCOPED_VIEW view *raw = NULL;
    TRY(statistic_parse(t, text, true, &what));
    TRY(parse_length(t, directory->text, &length));
    TRY(view_rolling(t, directory->view, what, length, &raw));
    return view_typed_statistic(t, raw, what, directory->view, out);
}

SELECTOR_LOOKUP(lookup_time, make_time)
SELECTOR_LOOKUP(lookup_years, make_years)
SELECTOR_LOOKUP(lookup_shifted, make_shifted)
SELECTOR_LOOKUP(lookup_reduced, make_reduced)
SELECTOR_LOOKUP(lookup_rolling, make_rolling)

static k2r_status lookup_grouping(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class class = {.lookup = lookup_reduced};
    time_grouping by;
    TRY(grouping_parse(t, name, &by));
    TRY(need_series(t, directory->view, "by/"));
    TRY(need_times(t, directory->view, "by/"));
    return text_directory_node(t, directory, &class, name, out);
}

static k2r_status lookup_length(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class class = {.lookup = lookup_rolling};
    int64_t length;
    TRY(parse_length(t, name, &length));
    TRY(need_series(t, directory->view, "rolling/"));
    return text_directory_node(t, directory, &class, name, out);
}

static k2r_status list_groupings(task *t, path_node *directory, listing *out) {
    (void)t;
    const raster *r = &directory->view->raster;
    for (time_grouping by = UNGROUPED + 1; r->is_series && r->times && by < GROUPING_COUNT; by++)
        list_name(out, true, grouping_name(by), "");
    return K2R_OK;
}

static k2r_status list_steps(task *t, path_node *directory, listing *out) {
    (void)t;
    list_numbers(out, 0, directory->view->raster.is_series ? directory->view->raster.steps : 0, true);
    return K2R_OK;
}

const member TIME_MEMBERS[] = {
    {"t", IF_SERIES, .directory = &(const directory_class){lookup_time, list_steps, .picks = PICKS_STEPS}},
    {"year", IF_SERIES, .directory = &(const directory_class){lookup_years, .picks = PICKS_STEPS}},
    {"reduce", IF_SERIES, LOOKS_UP(lookup_reduced)},
    {"by", IF_SERIES, .directory = &(const directory_class){lookup_grouping, list_groupings, false}},
    {"rolling", IF_SERIES, LOOKS_UP(lookup_length)},
    {"shift", IF_SERIES, .directory = &(const directory_class){lookup_shifted, .picks = PICKS_STEPS}},
    {NULL},
};
