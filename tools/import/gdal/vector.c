/* Any vector layer that GDAL reads. */

#include "base/text.h"
#include "geo/crs.h"
#include "import/gdal/module.h"

typedef struct {
    buffer parts, points, attributes;
    buffer fields, field_names;
    int64_t repaired, first_repaired, recoded, empty;
} converter;

static void converter_free(converter *c) {
    buffer *all[] = {&c->parts, &c->points, &c->attributes, &c->fields, &c->field_names};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
}

static void free_geometry(OGRGeometryH *shape) {
    OGR_G_DestroyGeometry(take(shape));
}
static void free_feature(OGRFeatureH *source) {
    OGR_F_Destroy(take(source));
}

static bool add_part(converter *c, OGRGeometryH shape, part_role role) {
    int count = OGR_G_GetPointCount(shape);
    double *xy =
        count >= (role >= PART_SHELL ? 3 : 1) ? (double *)buffer_extend(&c->points, count * sizeof(double[2])) : NULL;
    if (!xy)
        return false;
    OGR_G_GetPoints(shape, xy, sizeof(double[2]), xy + 1, sizeof(double[2]), NULL, 0);
    put_bytes(&c->parts, &(geometry_part){role, count}, sizeof(geometry_part));
    return true;
}

static void add_geometry(converter *c, OGRGeometryH shape) {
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

/* Coverage sums signed areas, which is right only where rings neither cross nor overlap. */
static void repair(converter *c, OGRGeometryH *shape, int64_t fid) {
    OGR_G_CloseRings(*shape);
    if (OGR_G_GetDimension(*shape) < 2 || OGR_G_IsEmpty(*shape))
        return;
    if (wkbFlatten(OGR_G_GetGeometryType(*shape)) == wkbGeometryCollection)
        return;
    if (OGR_G_IsValid(*shape))
        return;
    if (!c->repaired++)
        c->first_repaired = fid;
    static char method[] = "METHOD=STRUCTURE", collapsed[] = "KEEP_COLLAPSED=NO";
    OGRGeometryH valid = OGR_G_MakeValidEx(*shape, (char *[]){method, collapsed, NULL});
    if (!valid)
        return;
    free_geometry(shape);
    *shape = valid;
}

static k2r_status convert_geometry(task *t, converter *c, OGRFeatureH source, feature *f) {
    buffer_truncate(&c->parts, 0);
    buffer_truncate(&c->points, 0);
    SCOPED(free_geometry) OGRGeometryH shape = OGR_F_StealGeometry(source);
    if (shape && OGR_G_HasCurveGeometry(shape, false)) {
        SCOPED(free_geometry) OGRGeometryH curved = shape;
        shape = OGR_G_GetLinearGeometry(curved, 0, NULL);
    }
    if (shape) {
        OGR_G_FlattenTo2D(shape);
        f->geometry.is_multi = OGR_GT_IsSubClassOf(OGR_G_GetGeometryType(shape), wkbGeometryCollection);
        repair(c, &shape, f->fid);
        add_geometry(c, shape);
    }
    if (c->parts.failed || c->points.failed)
        return FAIL_MEMORY(t);
    geometry *g = &f->geometry;
    *g = (geometry){(geometry_part *)c->parts.data, (double *)c->points.data, c->parts.size / sizeof(geometry_part),
                    c->points.size / sizeof(double[2]), g->is_multi};
    for (size_t i = 0; i < 2 * (size_t)g->point_count; i++)
        if (!isfinite(g->xy[i]))
            return FAIL(t, K2R_INVALID, "feature %lld has a coordinate that is not a number", (long long)f->fid);
    c->empty += !g->point_count;
    return K2R_OK;
}

/* Text that does not say its encoding and is not UTF-8 is nearly always Windows-1252. */
static void put_utf8(converter *c, buffer *out, const char *text) {
    char *recoded = is_utf8(text) ? NULL : CPLRecode(text, "CP1252", CPL_ENC_UTF8);
    c->recoded += recoded != NULL;
    put_bytes(out, recoded ? recoded : text, strlen(recoded ? recoded : text) + 1);
    CPLFree(recoded);
}

static void convert_attribute(converter *c, OGRFeatureH source, int index) {
    OGRFieldDefnH definition = OGR_F_GetFieldDefnRef(source, index);
    OGRFieldType type = OGR_Fld_GetType(definition);
    if (!OGR_F_IsFieldSetAndNotNull(source, index)) {
        put_attribute(&c->attributes, NULL);
    } else if (type == OFTInteger || type == OFTInteger64) {
        put_attribute(&c->attributes, format_integer(OGR_F_GetFieldAsInteger64(source, index)).text);
    } else if (type == OFTReal) {
        double value = OGR_F_GetFieldAsDouble(source, index);
        put_attribute(
            &c->attributes,
            (OGR_Fld_GetSubType(definition) == OFSTFloat32 ? format_float((float)value) : format_double(value)).text);
    } else {
        put_char(&c->attributes, 1);
        size_t start = c->attributes.size;
        put_utf8(c, &c->attributes, OGR_F_GetFieldAsString(source, index));
        /* GDAL writes 2020/01/31 06:00:00. */
        for (size_t i = start; (type == OFTDate || type == OFTDateTime) && i < c->attributes.size; i++)
            if (c->attributes.data[i] == '/' || c->attributes.data[i] == ' ')
                c->attributes.data[i] = c->attributes.data[i] == '/' ? '-' : 'T';
    }
}

static k2r_status list_fields(task *t, converter *c, OGRFeatureDefnH definition) {
    for (int i = 0; i < OGR_FD_GetFieldCount(definition); i++)
        put_utf8(c, &c->field_names, OGR_Fld_GetNameRef(OGR_FD_GetFieldDefn(definition, i)));
    TRY(buffer_status(t, &c->field_names));
    int i = 0;
    FOR_EACH_NAME (name, &c->field_names) {
        OGRFieldType type = OGR_Fld_GetType(OGR_FD_GetFieldDefn(definition, i++));
        put_bytes(&c->fields,
                  &(field){name, type == OFTInteger || type == OFTInteger64 ? FIELD_INTEGER
                                 : type == OFTReal                          ? FIELD_REAL
                                                                            : FIELD_TEXT},
                  sizeof(field));
    }
    return buffer_status(t, &c->fields);
}

static k2r_status choose_layer(task *t, GDALDatasetH dataset, const char *wanted, OGRLayerH *out) {
    SCOPED_BUFFER buffer names = {0};
    int spatial = 0;
    for (int i = 0; i < GDALDatasetGetLayerCount(dataset); i++) {
        OGRLayerH next = GDALDatasetGetLayer(dataset, i);
        if (OGR_L_GetGeomType(next) == wkbNone)
            continue; /* such as the styles that QGIS saves */
        put_format(&names, "%s%s", spatial++ ? ", " : "", OGR_L_GetName(next));
        if (!wanted || same_text(wanted, OGR_L_GetName(next)))
            *out = next;
    }
    if (!spatial)
        return FAIL(t, K2R_INVALID, "it has no layer with geometry");
    if (!*out)
        return FAIL(t, K2R_NOT_FOUND, "it has no layer '%s', only: %s", wanted, buffer_text(&names));
    return !wanted && spatial > 1
               ? FAIL(t, K2R_INVALID, "it has several layers; pick one with --var: %s", buffer_text(&names))
               : K2R_OK;
}

static k2r_status copy_features(task *t, converter *c, OGRLayerH source, layer_writer *w, void (*progress)(double)) {
    GIntBig expected = OGR_L_GetFeatureCount(source, false);
    for (int64_t done = 0;; done++) {
        CPLErrorReset();
        SCOPED(free_feature) OGRFeatureH next = OGR_L_GetNextFeature(source);
        if (CPLGetLastErrorType() >= CE_Failure)
            return FAIL_IN_GDAL(t, "it is damaged or cut short");
        if (!next)
            return K2R_OK;
        feature f = {.fid = OGR_F_GetFID(next) == OGRNullFID ? done : OGR_F_GetFID(next)};
        TRY(convert_geometry(t, c, next, &f));
        buffer_truncate(&c->attributes, 0);
        for (int i = 0; i < OGR_F_GetFieldCount(next); i++)
            convert_attribute(c, next, i);
        TRY(buffer_status(t, &c->attributes));
        f.attributes = (blob){c->attributes.data, c->attributes.size};
        TRY(layer_writer_add(t, w, &f));
        if (done < expected)
            progress((double)done / (double)expected);
    }
}

k2r_status import_layer(task *t, const read_request *request, layer_writer *w, void (*progress)(double)) {
    gdal_prepare();
    SCOPED_DATASET GDALDatasetH dataset = NULL;
    bool has_degrees = false;
    if (is_csv_name(request->path))
        TRY(open_csv(t, request, &dataset, &has_degrees));
    else if (!(dataset = GDALOpenEx(request->path, GDAL_OF_VECTOR | GDAL_OF_VERBOSE_ERROR, NULL, NULL, NULL)))
        return FAIL_IN_GDAL(t, "GDAL cannot read it");
    OGRLayerH source = NULL;
    SCOPED(converter_free) converter c = {0};
    TRY(choose_layer(t, dataset, request->variable, &source));
    TRY(list_fields(t, &c, OGR_L_GetLayerDefn(source)));
    TRY(copy_features(t, &c, source, w, progress));

    SCOPED_BUFFER buffer own_crs = {0};
    OGRSpatialReferenceH stated = OGR_L_GetSpatialRef(source);
    /* A projected .prj beside a table of degrees belongs to a shapefile of the same name. */
    if (stated && (!has_degrees || OSRIsGeographic(stated)))
        put_crs_text(&own_crs, stated);
    TRY(buffer_status(t, &own_crs));
    envelope e = w->extent;
    if (has_degrees && !request->crs && !envelope_is_empty(e) &&
        (MAX(-e.west, e.east) > 360 || MAX(-e.south, e.north) > 90))
        return FAIL(t, K2R_INVALID,
                    "its longitudes and latitudes are not degrees on the globe; check that the columns are not "
                    "swapped, or give --crs");
    crs_info crs = {.text = request->crs                   ? request->crs->text
                            : !own_crs.size && has_degrees ? WGS84.text
                                                           : buffer_text(&own_crs)};
    if (!crs_is_known(&crs))
        request->warn("%s has no CRS, so it will be taken to be in each raster's own; --crs gives it one",
                      request->path);
    if (c.repaired)
        request->warn("%s: %lld polygon%s not valid (self-intersecting or overlapping) and had to be repaired, the "
                      "first with id %lld",
                      request->path, (long long)c.repaired, c.repaired > 1 ? "s were" : " was",
                      (long long)c.first_repaired);
    if (c.recoded)
        request->warn("%s: some of its text is not UTF-8, and was read as Windows-1252", request->path);
    if (c.empty)
        request->warn("%s: %lld feature%s no geometry", request->path, (long long)c.empty,
                      c.empty > 1 ? "s have" : " has");
    return layer_writer_finish(t, w, &crs, (const field *)c.fields.data, (int)(c.fields.size / sizeof(field)));
}
