/* From an expression's text to a view. Planning decodes no cell. */
#pragma once

#include "statistics/statistic.h"
#include "vector/layer.h"
#include "view/view.h"

/* What an expression's names stand for. Each function gives a new reference. */
typedef struct name_space {
    k2r_status (*raster)(task *t, void *context, const char *name, view **out);
    void *context;
    k2r_status (*layer)(task *t, void *context, const char *name, layer **out); /* NULL if there are none */
} name_space;

k2r_status expression_view(task *t, const char *expression, const name_space *names, view **out);

/* Gives `raw`, a Float64 view of a statistic of `source`, the type that an expression would give it. */
k2r_status view_typed_statistic(task *t, view *raw, statistic what, view *source, view **out);
