/* A view as an uncompressed NetCDF file. */
#pragma once

#include "formats/content.h"

/* Decodes no cell. `name` is for the variable. */
k2r_status netcdf_content(task *t, view *v, const char *name, content **out);
