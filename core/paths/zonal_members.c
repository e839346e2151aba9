/* The paths that group a view's cells by zones or features: zonal/ and sample/. */
#include "formats/statistics.h"
#include "paths/members.h"
#include "paths/resample_directories.h"

typedef struct {
    const char *name;
    cover_rule rule;
    bool by_area;
} named_rule;

static const named_rule BY_FRACTION = {"", COVER_FRACTION}, RULES[] = {{"center", COVER_CENTRE},
                                                                       {"touched", COVER_TOUCHED},
                                                                       {"area", COVER_FRACTION, true}};

static const named_rule *rule_named(const char *name) {
    for (size_t i = 0; i < COUNT_OF(RULES); i++)
        if (same_text(name, RULES[i].name))
            return &RULES[i];
    return NULL;
}

static k2r_status features_node(task *t, const path_node *directory, const named_rule *rule, const report *wanted,
                                const char *name, path_node **out) {
    weighting w = directory->weighting;
    w.by_area |= rule->by_area;
    content *c;
    TRY(feature_zones_table(t, directory->view, w, directory->layer, rule->rule, wanted, feature_format_of(name), &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status report_node(task *t, const path_node *directory, const named_rule *rule, const char *name,
                              path_node **out) {
    stem text;
    report wanted;
    if (!split_features(name, &text))
        return no_such_file(t, name, "a table is STAT,STAT.csv or classes.csv, or the same as .geojson");
    TRY(report_parse(t, text.text, &wanted));
    return features_node(t, directory, rule, &wanted, name, out);
}

static k2r_status lookup_under_rule(task *t, path_node *directory, const char *name, path_node **out) {
    return report_node(t, directory, rule_named(directory->text), name, out);
}

static k2r_status lookup_under_layer(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class under_rule = {.lookup = lookup_under_rule};
    stem text;
    bool is_file = split_features(name, &text);
    const named_rule *rule = rule_named(is_file ? text.text : name);
    if (rule && is_file)
        return features_node(t, directory, rule, &USUAL_REPORT, name, out);
    if (!rule && is_file && looks_like_report(text.text))
        return report_node(t, directory, &BY_FRACTION, name, out);
    if (!rule)
        return no_such_file(t, name,
                            "the rules are center, touched and area, and a table is RULE.csv, classes.csv or "
                            "statistics such as mean,median,p90.csv");
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &under_rule, &n));
    TRY(node_set_text(t, &n->text, name));
    *out = take(&n);
    return K2R_OK;
}

static k2r_status zones_node(task *t, const path_node *directory, const report *wanted, const char *name,
                             path_node **out) {
    content *c;
    if (feature_format_of(name) != AS_CSV)
        return no_such_file(t, name, "a raster's zones have no geometry, so their tables are .csv");
    TRY(report_table(t, directory->view, directory->weighting, directory->zones, wanted, &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status lookup_under_zones(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    report wanted;
    if (!split_features(name, &text))
        return no_such_file(t, name, "a table is STAT,STAT.csv or classes.csv");
    if (rule_named(text.text))
        return no_such_file(t, name,
                            "rules are for layers; to weigh a raster's zones by area, put area/ before zonal/");
    TRY(report_parse(t, text.text, &wanted));
    return zones_node(t, directory, &wanted, name, out);
}

static k2r_status is_layer_name(task *t, const path_node *directory, const char *name, bool *is_layer) {
    SCOPED_TASK task quiet = task_begin(1);
    SCOPED_CONTAINER container c = NO_CONTAINER;
    quiet.is_probing = true;
    k2r_status status = catalog_container(&quiet, &directory->tree->catalog, name, &c);
    *is_layer = !status && c.kind == CONTENT_LAYER;
    return status == K2R_NO_MEMORY ? FAIL_MEMORY(t) : K2R_OK;
}

static k2r_status zones_directory(task *t, const path_node *directory, const char *name, path_node **out) {
    static const directory_class under_layer = {.lookup = lookup_under_layer},
                                 under_zones = {.lookup = lookup_under_zones};
    bool is_layer;
    TRY(is_layer_name(t, directory, name, &is_layer));
    if (is_layer)
        return layer_node_of(t, directory, name, &under_layer, out);
    SCOPED_VIEW view *zones = NULL;
    TRY(named_raster_on_grid(t, directory, name, &zones));
    TRY(directory_node(t, directory, &under_zones, out));
    node_depend_on(*out, zones);
    (*out)->zones = take(&zones);
    return K2R_OK;
}

static k2r_status lookup_zones(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    if (!split_features(name, &text))
        return zones_directory(t, directory, name, out);
    SCOPED_NODE path_node *inner = NULL;
    TRY(zones_directory(t, directory, text.text, &inner));
    return inner->zones ? zones_node(t, inner, &USUAL_REPORT, name, out)
                        : features_node(t, inner, &BY_FRACTION, &USUAL_REPORT, name, out);
}

static k2r_status lookup_samples(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    if (!split_features(name, &text))
        return no_such_file(t, name, "the cells under points are LAYER.csv or LAYER.geojson");
    SCOPED_NODE path_node *with_layer = NULL;
    content *c;
    TRY(layer_node_of(t, directory, text.text, NULL, &with_layer));
    TRY(samples_table(t, directory->view, with_layer->layer, feature_format_of(name), &c));
    return table_node(t, with_layer, name, &c, out);
}

const member ZONAL_MEMBERS[] = {
    {"zonal", ALWAYS, .directory = &(const directory_class){.lookup = lookup_zones, .takes_expressions = true}},
    {"sample", ALWAYS, LOOKS_UP(lookup_samples)},
    {NULL},
};
