/* What stands for netcdf_writer.c in a build without libnetcdf. */
#include "cli/netcdf_writer.h"

k2r_status view_save_netcdf(task *t, view *v, const char *name, const char *path, const save_options *options) {
    (void)v, (void)name, (void)options;
    return FAIL(t, K2R_SYSTEM,
                "%s: this k2r was built without libnetcdf (libnetcdf-dev); k2r cat PATH.nc gives it uncompressed",
                path);
}
