/* From an expression's text to a view. Planning decodes no cell. */
#pragma once

#include "view/view.h"

/* Gives a new reference to the raster with a name. */
typedef k2r_status (*name_resolver)(task *t, void *context, const char *name, view **out);

k2r_status expression_view(task *t, const char *expression, name_resolver resolve, void *context, view **out);

/* The named statistic of a series through time, with the type that an expression would give it. */
k2r_status view_reduce_by_name(task *t, view *series, const char *name, view **out);
