/* Writing a view as a store. The bytes do not depend on the number of threads. */
#pragma once

#include "view/view.h"

typedef struct {
    encoding_choice encoding;
    int64_t snapshot_every; /* 0 lets the heuristic choose */
    bool reencode;          /* even the tiles that could be copied */
    bool replace;
    void (*progress)(double fraction_done); /* optional */
} save_options;

k2r_status view_save(task *t, view *v, const char *path, const save_options *options);

/* Opens a store for appending, and waits until no other process is doing so. */
k2r_status store_open_locked(task *t, const char *path, store **out);
/* Adds the steps of `v`, which comes from view_stack with the store as its model. The store's file may be replaced: if
 * `v` has a wider type, or to give back unused space. Either way the path always holds the old series or the new. */
k2r_status view_append(task *t, view *v, const store *s, const save_options *options);
