/* Turns GDAL's geometries into a layer's features, and tells the user what that took. */
#pragma once

#include "import/gdal/module.h"

/* Starts zeroed but for its first two members. */
typedef struct {
    const read_request *request;
    layer_writer *writer;
    buffer attributes;  /* of the next feature */
    buffer field_names; /* each followed by a NUL */
    buffer field_types; /* a byte for each */
    buffer parts, points;
    int64_t count, repaired, first_repaired, empty, first_empty;
} feature_sink;

static inline void geometry_free(OGRGeometryH *shape) {
    OGR_G_DestroyGeometry(take(shape));
}
#define SCOPED_GEOMETRY SCOPED(geometry_free)

/* Takes over the shape, which may be NULL, and uses up the attributes. */
k2r_status sink_add(task *t, feature_sink *sink, int64_t fid, OGRGeometryH *shape);
/* `own_crs` is the file's, or "". */
k2r_status sink_finish(task *t, feature_sink *sink, const char *own_crs);
void sink_free(feature_sink *sink);
#define SCOPED_SINK SCOPED(sink_free)

/* A CSV file or the like. */
k2r_status import_table(task *t, feature_sink *sink, void (*progress)(double));
