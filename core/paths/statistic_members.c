/* The paths that summarise a view's cells. */
#include "formats/statistics.h"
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

static k2r_status stats_node(task *t, const path_node *directory, path_node **out) {
    content *c;
    TRY(stats_json_content(t, directory->view, directory->weighting, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status histogram_node(task *t, path_node *directory, const char *name, path_node **out) {
    content *c;
    TRY(histogram_table(t, directory->view, directory->weighting, &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status planes_node(task *t, const path_node *directory, const report *wanted, const char *name,
                              path_node **out) {
    content *c;
    TRY(report_table(t, directory->view, directory->weighting, NULL, wanted, &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status lookup_report(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    report wanted;
    if (!split_table(name, &text))
        return no_such_file(t, name, "a table is STAT,STAT.csv or classes.csv");
    TRY(report_parse(t, text.text, &wanted));
    return planes_node(t, directory, &wanted, name, out);
}

static k2r_status series_node(task *t, path_node *directory, const char *name, path_node **out) {
    if (!directory->view->raster.is_series)
        return FAIL(t, K2R_NOT_FOUND, "only a series has a series.csv");
    return planes_node(t, directory, &USUAL_REPORT, name, out);
}

bool names_statistics(const char *name) {
    stem text;
    statistic what;
    return split_table(name, &text) ? looks_like_report(text.text) : statistic_find(name, &what);
}

k2r_status lookup_statistics(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    if (split_table(name, &text))
        return lookup_report(t, directory, name, out);
    statistic what;
    content *c;
    TRY(statistic_parse(t, name, false, &what));
    TRY(statistic_content(t, directory->view, directory->weighting, what, &c));
    return file_node(t, directory, &c, out);
}

const member STATISTIC_MEMBERS[] = {
    {"stats.json", IF_STORED, .make_node = stats_node},
    {"min", IF_STORED, .look_up = lookup_statistics},
    {"max", IF_STORED, .look_up = lookup_statistics},
    {"count", IF_STORED, .look_up = lookup_statistics},
    {"classes.csv", NEVER, .look_up = lookup_statistics},
    {"histogram.csv", NEVER, .look_up = histogram_node},
    {"histogram.csvt", NEVER, .look_up = histogram_node},
    {"series.csv", IF_STORED_SERIES, .look_up = series_node},
    {"series.csvt", IF_STORED_SERIES, .look_up = series_node},
    {"series", NEVER, LOOKS_UP(lookup_report)},
    {"any", ALWAYS, LOOKS_UP(lookup_any)},
    {"all", ALWAYS, LOOKS_UP(lookup_all)},
    {NULL},
};
