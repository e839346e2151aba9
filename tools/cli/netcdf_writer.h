/* A view as a compressed NetCDF-4 file on disk. */
#pragma once

#include "write/save.h"

/* With Deflate and the shuffle filter. `name` is for the variable. It appears whole or not at all. */
k2r_status view_save_netcdf(task *t, view *v, const char *name, const char *path, const save_options *options);
