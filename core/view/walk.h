/* The descent that queries share: quadrants that can be settled are, and the tiles that remain are examined in
 * parallel. Results are collected in an order that does not depend on the number of threads. */
#pragma once

#include "view/view.h"

/* The first member of a query's own state. */
typedef struct walker {
    view *view;
    plane plane;
    /* Sets `*settled` if it has dealt with the whole area. */
    k2r_status (*settle)(task *t, struct walker *w, area a, bool *settled);
    /* Runs on any thread. `result` starts zeroed. */
    k2r_status (*examine)(task *t, struct walker *w, area a, void *result);
    k2r_status (*collect)(task *t, struct walker *w, void *result);
    void (*discard)(void *result); /* optional: frees what a result holds */
    size_t result_size;
    int batch; /* results in hand at once */
} walker;

k2r_status view_walk(task *t, walker *w, area a);
