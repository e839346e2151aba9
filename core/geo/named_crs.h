/* A CRS from its code, with the geokeys that a GeoTIFF needs for it. */
#pragma once

#include "geo/crs.h"

/* Starts zeroed, and must not be moved. */
typedef struct {
    crs_info crs;
    number_text text;
    buffer keys, ascii;
} named_crs;

/* "EPSG:3857" or "ESRI:54009", which must be a projection, or longitudes and latitudes. */
k2r_status named_crs_open(task *t, const char *name, named_crs *out);
void named_crs_close(named_crs *n);
