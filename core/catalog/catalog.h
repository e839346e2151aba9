/* A directory of stores and .calc files, by name. It keeps nothing open but the directory, so it always gives what is
 * there now. */
#pragma once

#include "vector/layer.h"
#include "view/view.h"

enum { MOST_CALC_DEPTH = 32 };

typedef struct {
    int directory;
    bool stays_inside; /* refuses a symbolic link that leads out of the directory */
    bool only_public;  /* refuses a file that any user could not read */
} catalog;

#define NO_CATALOG                                                                                                     \
    { .directory = -1 }
#define SCOPED_CATALOG SCOPED(catalog_close)

/* The caller then sets the two rules. */
k2r_status catalog_open(task *t, const char *path, catalog *c);
void catalog_close(catalog *c);

/* NAME.k2r, or else NAME.calc. */
k2r_status catalog_raster(task *t, const catalog *c, const char *name, view **out);
k2r_status catalog_expression(task *t, const catalog *c, const char *expression, view **out);
k2r_status catalog_layer(task *t, const catalog *c, const char *name, layer **out);
/* NAME.k2r, of either kind. Close the container even on failure. */
k2r_status catalog_container(task *t, const catalog *c, const char *name, container *out);

/* The names, each followed by a NUL, sorted. `*identity`, if wanted, changes whenever one of their files does. */
k2r_status catalog_names(task *t, const catalog *c, buffer *names, uint64_t *identity);

/* Whether every user has these permissions (S_IROTH, S_IXOTH) on a file or directory. */
bool path_open_to_everyone(const char *path, mode_t permissions);
