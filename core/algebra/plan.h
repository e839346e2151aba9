/* From an expression's text to a view. Planning decodes no cell. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

/* Gives a new reference to the raster with a name. */
typedef k2r_status (*name_resolver)(task *t, void *context, const char *name, view **out);

k2r_status expression_view(task *t, const char *expression, name_resolver resolve, void *context, view **out);

/* Gives `raw`, a Float64 view of a statistic of `source`, the type that an expression would give it. */
k2r_status view_typed_statistic(task *t, view *raw, statistic what, view *source, view **out);
