/* A variable's CRS, from its grid mapping. */
#pragma once

#include "import/cf/field.h"
#include "import/gdal/module.h"

static inline void release_crs(OGRSpatialReferenceH *crs) {
    if (*crs)
        OSRRelease(take(crs));
}

/* Or NULL. */
const nd_array *find_mapping(const cf_field *f);

/* Gives NULL if the file does not say, or with a warning if what it says is of no use. `metres` is the unit of the
 * coordinates, which a CRS made from CF's parameters takes as its own. */
k2r_status read_crs(task *t, const cf_field *f, const nd_array *mapping, double metres, OGRSpatialReferenceH *out);
