/* A geometry as RFC 7946 has it. */
#pragma once

#include "geo/crs.h"
#include "vector/layer.h"

/* Starts zeroed. */
typedef struct {
    transformer *to_wgs84;
    bool is_projected;
} geojson_writer;

k2r_status geojson_writer_open(task *t, const crs_info *layer_crs, geojson_writer *w);
void geojson_writer_close(geojson_writer *w);

/* In WGS 84 if the layer has a CRS, with shells anticlockwise and holes clockwise. null if it has no place there. */
k2r_status put_geojson_geometry(task *t, const geojson_writer *w, const geometry *g, buffer *out);
