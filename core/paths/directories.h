/* What the kinds of directory share. */
#pragma once

#include "algebra/syntax.h"
#include "formats/formats.h"
#include "paths/tree.h"

/* What the names in a directory choose among, of which weights then need the same choice. */
typedef enum { PICKS_NEITHER, PICKS_STEPS, PICKS_BANDS } plane_choice;

typedef struct directory_class {
    k2r_status (*lookup)(task *t, path_node *directory, const char *name, path_node **out);
    k2r_status (*list)(task *t, path_node *directory, listing *out); /* NULL: its names resolve but are not listed */
    bool takes_expressions;                                          /* so a name with an open bracket goes on */
    plane_choice picks;
} directory_class;

extern const directory_class ROOT_DIRECTORY, VIEW_DIRECTORY, JOIN_DIRECTORY, TOP_DIRECTORY, BOTTOM_DIRECTORY,
    CLIP_DIRECTORY, PAGE_DIRECTORY;

/* A child starts with its parent's view, weights, layer and name. */
k2r_status directory_node(task *t, const path_node *parent, const directory_class *class, path_node **out);
/* The same, with a copy of `text` for the lookups within it. */
k2r_status text_directory_node(task *t, const path_node *parent, const directory_class *class, const char *text,
                               path_node **out);
/* Takes over the content. */
k2r_status file_node(task *t, const path_node *parent, content **c, path_node **out);
/* Takes the buffer's bytes. */
k2r_status text_node(task *t, const path_node *parent, buffer *text, path_node **out);
/* Each makes the node's identity and time follow the thing set. */
void node_set_view(path_node *n, view *v);
void node_depend_on(path_node *n, const view *v);
void node_set_layer(path_node *n, layer *l);
k2r_status node_set_text(task *t, char **slot, const char *text);

void list_name(listing *out, bool is_directory, const char *name, const char *suffix);

/* A name without a suffix. */
typedef struct {
    char text[MOST_EXPRESSION_BYTES + 16];
} stem;

/* Whether the name has the suffix; if so, sets what is before it. */
bool split_suffix(const char *name, const char *suffix, stem *out);
/* Whether it is NAME.csv or NAME.csvt. */
static inline bool split_table(const char *name, stem *out) {
    return split_suffix(name, ".csv", out) || split_suffix(name, ".csvt", out);
}
/* A table, or its .csvt if the name asks for that. Takes over the content. */
k2r_status table_node(task *t, const path_node *parent, const char *name, content **c, path_node **out);

bool has_format_suffix(const char *name);

/* Makes the view that `text` names within a directory. */
typedef k2r_status (*view_selector)(task *t, const path_node *directory, const char *text, view **out);
/* With a format's suffix the name is a file. Without one it is a directory, or a GeoTIFF if `bare_is_file`. */
k2r_status view_node(task *t, const path_node *directory, const char *name, view_selector make, bool bare_is_file,
                     path_node **out);

/* A raster's name, or an expression in brackets. */
k2r_status named_raster(task *t, const path_node *directory, const char *text, view **out);
k2r_status named_layer(task *t, const tree *tr, const char *name, layer **out);

k2r_status no_such_file(task *t, const char *name, const char *expected);

k2r_status write_readme(task *t, tree *tr, buffer *out);
k2r_status write_index(task *t, tree *tr, buffer *out);
/* The latest line of errors.log, without its time. */
void write_last_refusal(tree *tr, buffer *out);
void write_log(tree *tr, buffer *out);
/* A copy of the listing of r/ or of v/. */
k2r_status list_stores(task *t, tree *tr, bool layers, listing *out);
