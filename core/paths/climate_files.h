/* A view as a NetCDF file and as a Zarr directory. */
#pragma once

#include "paths/tree.h"

/* What the view's variable is called in either: the store's name, or "value" for an expression. */
const char *node_variable_name(const path_node *n);

k2r_status netcdf_node(task *t, const path_node *directory, path_node **out);
k2r_status zarr_node(task *t, const path_node *directory, path_node **out);
