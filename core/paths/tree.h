/* The namespace: paths to nodes. It knows nothing of FUSE, so the mount and `k2r cat` share it. */
#pragma once

#include "catalog/catalog.h"
#include "formats/content.h"
#include "query/weights.h"
#include "vector/layer.h"

enum { MOST_NAME_BYTES = 1024, MOST_CHAINED_VIEWS = 400, LOG_LINES = 200 };

typedef struct {
    catalog catalog;
    int64_t started;
    void (*on_log)(const char *line); /* optional */
    bool without_overviews;           /* every .tif is as base.tif is; set before the first lookup */

    pthread_mutex_t lock;
    char *log[LOG_LINES];
    uint64_t logged;
    struct {
        uint64_t identity;
        buffer rasters, layers; /* listings of r/ and v/ */
    } stores;
} tree;

#define NO_TREE                                                                                                        \
    { .catalog = NO_CATALOG }
#define SCOPED_TREE SCOPED(tree_close)

k2r_status tree_open(task *t, const char *directory, tree *out);
void tree_close(tree *tr);

/* Adds the task's error, or its warning, to errors.log. */
void tree_log(tree *tr, const char *path, const task *t, bool is_warning);
/* The task's error for a terminal, with a caret under its place. */
void put_error(buffer *out, const task *t, const char *indent);

/* Names, each after a 'd' or an 'f' and followed by a NUL. */
typedef buffer listing;

/* Immutable, and counted. */
typedef struct path_node {
    atomic_int references;
    tree *tree;
    const struct directory_class *directory; /* NULL for a file */
    content *content;                        /* NULL for a directory */
    uint64_t identity;                       /* the same path with the same identity has the same bytes */
    int64_t modified;
    int depth;          /* how many names lead to it */
    bool is_view;       /* it is its view, as a directory or in a format that keeps its cells */
    bool is_expression; /* its name is one, not a store's */
    bool is_volatile;   /* it may differ at the very next lookup */

    /* What the path has named so far; any may be NULL. */
    view *view, *zones;
    weighting weighting;
    layer *layer;
    struct cf_dataset *dataset; /* in a .zarr */
    char *name;                 /* of the raster or layer */
    char *text;                 /* a range, a variable, or an expression whose brackets are still open */
    struct path_node *parent;   /* of such an expression */
} path_node;

static inline path_node *node_retain(path_node *n) {
    n->references++;
    return n;
}
void node_release(path_node **n);
#define SCOPED_NODE SCOPED(node_release)

/* Each gives the caller a reference. After a failure t->is_probing says whether it was only a GIS looking for a
 * sidecar, which is not worth logging. */
k2r_status tree_root(task *t, tree *tr, path_node **out);
k2r_status node_lookup(task *t, path_node *directory, const char *name, path_node **out);
k2r_status tree_resolve(task *t, tree *tr, const char *path, path_node **out);

/* Never decodes a cell. */
k2r_status node_list(task *t, path_node *directory, listing *out);
