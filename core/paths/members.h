/* The names in a view's directory. Each topic has a table of them. */
#pragma once

#include "paths/directories.h"

/* When a name is listed. Whatever costs decoding to measure is not. */
typedef enum { NEVER, ALWAYS, IF_TIFF_HOLDS, IF_STORED, IF_BANDS, IF_SERIES, IF_STORED_SERIES } shown;

#define LOOKS_UP(function)                                                                                             \
    .directory = &(const directory_class) {                                                                            \
        .lookup = (function)                                                                                           \
    }

/* A file if it has `make`, else a directory. */
typedef struct {
    const char *name;
    shown shown;
    content_maker make;
    const directory_class *directory;
    k2r_status (*make_node)(task *t, const path_node *directory, path_node **out);           /* in place of both */
    k2r_status (*look_up)(task *t, path_node *directory, const char *name, path_node **out); /* likewise */
} member;

/* Each ends with an entry that has no name. */
extern const member STATISTIC_MEMBERS[], WEIGHT_MEMBERS[], ZONAL_MEMBERS[], GRID_MEMBERS[], TIME_MEMBERS[],
    CELL_MEMBERS[], LAYER_MEMBERS[], PICTURE_MEMBERS[];

/* Defines the lookup of a directory whose names select views. */
#define SELECTOR_LOOKUP(lookup, make)                                                                                  \
    static k2r_status lookup(task *t, path_node *directory, const char *name, path_node **out) {                       \
        return view_node(t, directory, name, make, false, out);                                                        \
    }
void list_numbers(listing *out, int64_t first, int64_t count, bool as_geotiff);

/* The members that are too many for a table: STAT, and STAT,STAT.csv. */
bool names_statistics(const char *name);
k2r_status lookup_statistics(task *t, path_node *directory, const char *name, path_node **out);

/* Where a step has picked some of the view's steps or bands for `n`, picks the same of its weights. */
k2r_status follow_with_weights(task *t, const path_node *directory, view_selector make, const char *text, path_node *n);

/* A directory that also knows the layer with that name. */
k2r_status layer_node_of(task *t, const path_node *directory, const char *name, const directory_class *class,
                         path_node **out);
/* Whether the name is that of a table or ends in .geojson. */
bool split_features(const char *name, stem *text);
