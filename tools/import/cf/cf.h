/* NetCDF and Zarr, read as the CF conventions say. */
#pragma once

#include "import/reader.h"

/* Gives NULL if the file is neither, or holds a layer. */
k2r_status open_cf(task *t, const read_request *request, reader **out);
