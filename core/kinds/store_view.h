/* A store, as a view. */
#pragma once

#include "view/view.h"

/* Takes over the store. */
k2r_status view_of_store(task *t, store **s, view **out);
/* Takes over the container. Errors begin with `name`. */
k2r_status view_of_container(task *t, container *c, const char *name, view **out);
k2r_status view_open(task *t, const char *path, view **out);

/* The store that the view is, or NULL. */
const store *view_store(const view *v);
