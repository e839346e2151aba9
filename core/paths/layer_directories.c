/* A view against a layer: join/, top/, bottom/ and clip/. */
#include "formats/features.h"
#include "kinds/range.h"
#include "paths/members.h"
#include "vector/clip.h"

k2r_status layer_node_of(task *t, const path_node *directory, const char *name, const directory_class *class,
                         path_node **out) {
    SCOPED_LAYER layer *l = NULL;
    TRY(named_layer(t, directory->tree, name, &l));
    TRY(directory_node(t, directory, class, out));
    node_set_layer(*out, l);
    return K2R_OK;
}

bool split_features(const char *name, stem *text) {
    return split_table(name, text) || split_suffix(name, ".geojson", text);
}

static k2r_status lookup_cells(task *t, path_node *directory, const char *name, path_node **out) {
    stem text;
    if (!split_table(name, &text) || !same_text(text.text, "cells"))
        return no_such_file(t, name, "a join has cells.csv");
    value_range range;
    content *c;
    TRY(parse_range(t, directory->text, &range));
    TRY(join_cells_table(t, directory->view, directory->layer, range, &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status lookup_join_range(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class matched = {.lookup = lookup_cells};
    stem text;
    value_range range;
    bool is_file = split_features(name, &text);
    TRY(parse_range(t, is_file ? text.text : name, &range));
    if (is_file) {
        content *c;
        TRY(join_table(t, directory->view, directory->layer, range, feature_format_of(name), &c));
        return table_node(t, directory, name, &c, out);
    }
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &matched, &n));
    TRY(node_set_text(t, &n->text, name));
    *out = take(&n);
    return K2R_OK;
}

static k2r_status ranking_node(task *t, const path_node *directory, bool greatest, const char *name, path_node **out) {
    stem text;
    int64_t k;
    if (!split_features(name, &text))
        return no_such_file(t, name, "a ranking is K.csv or K.geojson");
    if (!parse_integer(text.text, &k) || k < 1)
        return FAIL(t, K2R_INVALID, "K is a whole number from 1, not '%s'", text.text);
    content *c;
    TRY(ranking_table(t, directory->view, directory->layer, greatest, k, feature_format_of(name), &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status lookup_top_k(task *t, path_node *directory, const char *name, path_node **out) {
    return ranking_node(t, directory, true, name, out);
}
static k2r_status lookup_bottom_k(task *t, path_node *directory, const char *name, path_node **out) {
    return ranking_node(t, directory, false, name, out);
}

static k2r_status make_clip(task *t, const path_node *directory, const char *text, view **out) {
    SCOPED_OVERLAY overlay o = {0};
    TRY(overlay_open(t, directory->view, directory->layer, &o));
    return view_clip(t, &o, text, out);
}

static k2r_status lookup_feature(task *t, path_node *directory, const char *name, path_node **out) {
    return view_node(t, directory, name, make_clip, false, out);
}

/* A directory whose names are layers, each a directory with the given lookup. */
#define DIRECTORY_OF_LAYERS(class_name, function, inner_lookup)                                                        \
    static k2r_status function(task *t, path_node *directory, const char *name, path_node **out) {                     \
        static const directory_class inner = {.lookup = (inner_lookup)};                                               \
        return layer_node_of(t, directory, name, &inner, out);                                                         \
    }                                                                                                                  \
    const directory_class class_name = {.lookup = (function)}

DIRECTORY_OF_LAYERS(JOIN_DIRECTORY, lookup_join_layer, lookup_join_range);
DIRECTORY_OF_LAYERS(TOP_DIRECTORY, lookup_top_layer, lookup_top_k);
DIRECTORY_OF_LAYERS(BOTTOM_DIRECTORY, lookup_bottom_layer, lookup_bottom_k);
DIRECTORY_OF_LAYERS(CLIP_DIRECTORY, lookup_clip_layer, lookup_feature);

const member LAYER_MEMBERS[] = {
    {"join", ALWAYS, .directory = &JOIN_DIRECTORY},
    {"top", ALWAYS, .directory = &TOP_DIRECTORY},
    {"bottom", ALWAYS, .directory = &BOTTOM_DIRECTORY},
    {NULL},
};
