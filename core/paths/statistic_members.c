/* The paths that summarise a view's cells. */
#include "formats/table.h"
#include "kinds/range.h"
#include "paths/members.h"

static k2r_status check_node(task *t, const path_node *directory, bool strong, const char *name, path_node **out) {
    value_range range;
    content *c;
    TRY(parse_range(t, name, &range));
    TRY(check_content(t, directory->view, range, strong, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status lookup_any(task *t, path_node *directory, const char *name, path_node **out) {
    return check_node(t, directory, false, name, out);
}
static k2r_status lookup_all(task *t, path_node *directory, const char *name, path_node **out) {
    return check_node(t, directory, true, name, out);
}

static k2r_status stats_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_stats_json, out);
}
static k2r_status min_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_min, out);
}
static k2r_status max_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_max, out);
}
static k2r_status count_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_count, out);
}

const member STATISTIC_MEMBERS[] = {
    {"stats.json", IF_STORED, .make = stats_content},
    {"min", IF_STORED, .make = min_content},
    {"max", IF_STORED, .make = max_content},
    {"count", IF_STORED, .make = count_content},
    {"histogram.csv", NEVER, .make = histogram_table},
    {"histogram.csvt", NEVER, .make = histogram_table},
    {"series.csv", IF_STORED_SERIES, .make = series_table},
    {"series.csvt", IF_STORED_SERIES, .make = series_table},
    {"any", ALWAYS, LOOKS_UP(lookup_any)},
    {"all", ALWAYS, LOOKS_UP(lookup_all)},
    {NULL},
};
