#include "import/gdal/features.h"

#include "geo/crs.h"
#include "import/remarks.h"

static bool add_part(feature_sink *c, OGRGeometryH shape, part_role role) {
    int count = OGR_G_GetPointCount(shape);
    double *xy =
        count >= (role >= PART_SHELL ? 3 : 1) ? (double *)buffer_extend(&c->points, count * sizeof(double[2])) : NULL;
    if (!xy)
        return false;
    OGR_G_GetPoints(shape, xy, sizeof(double[2]), xy + 1, sizeof(double[2]), NULL, 0);
    put_bytes(&c->parts, &(geometry_part){role, count}, sizeof(geometry_part));
    return true;
}

static void add_geometry(feature_sink *c, OGRGeometryH shape) {
    OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(shape));
    if (OGR_G_IsEmpty(shape))
        return;
    if (type == wkbPoint || type == wkbLineString) {
        add_part(c, shape, type == wkbPoint ? PART_POINT : PART_LINE);
        return;
    }
    bool has_rings = type == wkbPolygon || type == wkbTriangle;
    for (int i = 0; i < OGR_G_GetGeometryCount(shape); i++) {
        if (!has_rings)
            add_geometry(c, OGR_G_GetGeometryRef(shape, i));
        else if (!add_part(c, OGR_G_GetGeometryRef(shape, i), i ? PART_HOLE : PART_SHELL) && !i)
            return;
    }
}

/* Copies the polygons at any depth into one collection, and the points and lines into the other. */
static void sort_members(OGRGeometryH shape, OGRGeometryH polygons, OGRGeometryH others) {
    OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(shape));
    if (type == wkbPolygon || type == wkbTriangle)
        OGR_G_AddGeometryDirectly(polygons, OGR_G_ForceTo(OGR_G_Clone(shape), wkbPolygon, NULL));
    else if (type == wkbPoint || type == wkbLineString)
        OGR_G_AddGeometry(others, shape);
    else
        for (int i = 0; i < OGR_G_GetGeometryCount(shape); i++)
            sort_members(OGR_G_GetGeometryRef(shape, i), polygons, others);
}

/* Coverage sums signed areas, which is right only where rings neither cross nor overlap. */
static void add_repaired(feature_sink *c, OGRGeometryH polygons, int64_t fid) {
    static char method[] = "METHOD=STRUCTURE", collapsed[] = "KEEP_COLLAPSED=NO";
    CPLPushErrorHandler(CPLQuietErrorHandler); /* GEOS says where each fault is */
    bool is_valid = OGR_G_IsEmpty(polygons) || OGR_G_IsValid(polygons);
    SCOPED_GEOMETRY OGRGeometryH valid =
        is_valid ? NULL : OGR_G_MakeValidEx(polygons, (char *[]){method, collapsed, NULL});
    CPLPopErrorHandler();
    if (!is_valid && !c->repaired++)
        c->first_repaired = fid;
    add_geometry(c, valid ? valid : polygons); /* GEOS refuses rings too short to have an area */
}

static void add_shape(feature_sink *c, OGRGeometryH shape, int64_t fid) {
    OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(shape));
    if (OGR_G_GetDimension(shape) < 2) {
        add_geometry(c, shape);
        return;
    }
    OGR_G_CloseRings(shape);
    if (type == wkbPolygon || type == wkbMultiPolygon) {
        add_repaired(c, shape, fid);
        return;
    }
    SCOPED_GEOMETRY OGRGeometryH polygons = OGR_G_CreateGeometry(wkbMultiPolygon);
    SCOPED_GEOMETRY OGRGeometryH others = OGR_G_CreateGeometry(wkbGeometryCollection);
    sort_members(shape, polygons, others);
    OGR_G_CloseRings(polygons);
    add_geometry(c, others);
    add_repaired(c, polygons, fid);
}

k2r_status sink_add(task *t, feature_sink *sink, int64_t fid, OGRGeometryH *shape) {
    SCOPED_GEOMETRY OGRGeometryH own = take(shape);
    buffer_truncate(&sink->parts, 0);
    buffer_truncate(&sink->points, 0);
    if (own && OGR_G_HasCurveGeometry(own, false)) {
        SCOPED_GEOMETRY OGRGeometryH curved = own;
        own = OGR_G_GetLinearGeometry(curved, 0, NULL);
    }
    if (own) {
        OGR_G_FlattenTo2D(own);
        add_shape(sink, own, fid);
    }
    if (sink->parts.failed || sink->points.failed || sink->attributes.failed)
        return FAIL_MEMORY(t);
    feature f = {fid,
                 {(geometry_part *)sink->parts.data, (double *)sink->points.data,
                  sink->parts.size / sizeof(geometry_part), sink->points.size / sizeof(double[2]),
                  own && OGR_GT_IsSubClassOf(OGR_G_GetGeometryType(own), wkbGeometryCollection)},
                 .attributes = {sink->attributes.data, sink->attributes.size}};
    for (size_t i = 0; i < 2 * (size_t)f.geometry.point_count; i++)
        if (!isfinite(f.geometry.xy[i]))
            return FAIL(t, K2R_INVALID, "feature %lld has a coordinate that is not a number", (long long)fid);
    if (!f.geometry.point_count && !sink->empty++)
        sink->first_empty = fid;
    sink->count++;
    TRY(layer_writer_add(t, sink->writer, &f));
    buffer_truncate(&sink->attributes, 0);
    return K2R_OK;
}

k2r_status sink_finish(task *t, feature_sink *sink, const char *own_crs) {
    const read_request *request = sink->request;
    SCOPED_BUFFER buffer fields = {0};
    const uint8_t *type = sink->field_types.data;
    if (sink->field_names.failed || sink->field_types.failed)
        return FAIL_MEMORY(t);
    FOR_EACH_NAME (name, &sink->field_names)
        put_bytes(&fields, &(field){name, *type++}, sizeof(field));
    TRY(buffer_status(t, &fields));
    TRY(remarks_review(t, request->name));
    crs_info crs = {.text = request->crs ? request->crs->text : own_crs};
    if (!crs_is_known(&crs)) {
        warn_of_unread_prj(request);
        request->warn("%s has no CRS, so it will be taken to be in each raster's own; --crs gives it one",
                      request->name);
    }
    if (sink->repaired)
        request->warn("%s: %lld polygon%s not valid (self-intersecting or overlapping) and had to be repaired, the "
                      "first with id %lld",
                      request->name, (long long)sink->repaired, sink->repaired > 1 ? "s were" : " was",
                      (long long)sink->first_repaired);
    if (sink->empty)
        request->warn("%s: %lld feature%s no geometry, %swith id %lld", request->name, (long long)sink->empty,
                      sink->empty > 1 ? "s have" : " has", sink->empty > 1 ? "the first " : "",
                      (long long)sink->first_empty);
    if (!sink->count)
        request->warn("%s has no features", request->name);
    return layer_writer_finish(t, sink->writer, &crs, (const field *)fields.data, (int)(fields.size / sizeof(field)));
}

void sink_free(feature_sink *sink) {
    buffer *all[] = {&sink->attributes, &sink->field_names, &sink->field_types, &sink->parts, &sink->points};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
}
