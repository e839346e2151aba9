/* A CRS in the words of the CF conventions. */
#pragma once

#include "climate/cf_attributes.h"
#include "store/raster.h"

typedef enum { AXES_PLAIN, AXES_PROJECTED, AXES_GEOGRAPHIC, AXES_ROTATED } axes_kind;

typedef struct {
    axes_kind kind;
    char units[64]; /* of plain and projected axes, or "" */
} grid_axes;

/* Adds the attributes of a grid mapping variable: the CRS as WKT and, where CF names its projection, as parameters. */
k2r_status describe_grid_mapping(task *t, const crs_info *crs, cf_attributes *out, grid_axes *axes);
