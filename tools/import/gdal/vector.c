/* Any vector layer that GDAL reads. */
#include "import/gdal/features.h"
#include "import/text/lines.h"

typedef struct {
    feature_sink sink;
    const char *charset;            /* that its text is still in, or NULL */
    int64_t recoded, first_recoded; /* texts that were not UTF-8, and the first one's feature */
} converter;

static void converter_free(converter *c) {
    sink_free(&c->sink);
}

static void free_feature(OGRFeatureH *source) {
    OGR_F_Destroy(take(source));
}

/* Text that does not say its encoding and is not UTF-8 is nearly always Windows-1252. */
static void put_utf8(converter *c, buffer *out, const char *text, int64_t fid) {
    char *recoded = c->charset && !is_utf8(text) ? CPLRecode(text, c->charset, CPL_ENC_UTF8) : NULL;
    if (put_as_utf8(out, recoded ? recoded : text) && !c->recoded++)
        c->first_recoded = fid;
    put_char(out, 0);
    CPLFree(recoded);
}

static void convert_attribute(converter *c, OGRFeatureH source, int index, int64_t fid) {
    OGRFieldDefnH definition = OGR_F_GetFieldDefnRef(source, index);
    OGRFieldType type = OGR_Fld_GetType(definition);
    buffer *out = &c->sink.attributes;
    if (!OGR_F_IsFieldSetAndNotNull(source, index)) {
        put_attribute(out, NULL);
    } else if (type == OFTInteger || type == OFTInteger64) {
        put_attribute(out, format_integer(OGR_F_GetFieldAsInteger64(source, index)).text);
    } else if (type == OFTReal) {
        double value = OGR_F_GetFieldAsDouble(source, index);
        put_attribute(
            out,
            (OGR_Fld_GetSubType(definition) == OFSTFloat32 ? format_float((float)value) : format_double(value)).text);
    } else {
        put_char(out, 1);
        size_t start = out->size;
        put_utf8(c, out, OGR_F_GetFieldAsString(source, index), fid);
        /* GDAL writes 2020/01/31 06:00:00. */
        for (size_t i = start; (type == OFTDate || type == OFTDateTime) && i < out->size; i++)
            if (out->data[i] == '/' || out->data[i] == ' ')
                out->data[i] = out->data[i] == '/' ? '-' : 'T';
    }
}

static void list_fields(converter *c, OGRFeatureDefnH definition) {
    for (int i = 0; i < OGR_FD_GetFieldCount(definition); i++) {
        OGRFieldType type = OGR_Fld_GetType(OGR_FD_GetFieldDefn(definition, i));
        put_utf8(c, &c->sink.field_names, OGR_Fld_GetNameRef(OGR_FD_GetFieldDefn(definition, i)), 0);
        put_char(&c->sink.field_types, (char)(type == OFTInteger || type == OFTInteger64 ? FIELD_INTEGER
                                              : type == OFTReal                          ? FIELD_REAL
                                                                                         : FIELD_TEXT));
    }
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

static k2r_status copy_features(task *t, converter *c, OGRLayerH source, void (*progress)(double)) {
    GIntBig expected = OGR_L_GetFeatureCount(source, false);
    for (int64_t done = 0;; done++) {
        CPLErrorReset();
        SCOPED(free_feature) OGRFeatureH next = OGR_L_GetNextFeature(source);
        if (CPLGetLastErrorType() >= CE_Failure)
            return FAIL_IN_GDAL(t, "it is damaged or cut short");
        if (!next)
            return K2R_OK;
        int64_t fid = OGR_F_GetFID(next) == OGRNullFID ? done : OGR_F_GetFID(next);
        for (int i = 0; i < OGR_F_GetFieldCount(next); i++)
            convert_attribute(c, next, i, fid);
        TRY(sink_add(t, &c->sink, fid, &(OGRGeometryH){OGR_F_StealGeometry(next)}));
        if (done < expected)
            progress((double)done / (double)expected);
    }
}

/* Even with no fields, a .dbf has a header and a byte for each feature. */
static bool lacks_table(const char *shapefile, int64_t features) {
    VSIStatBufL status;
    return (VSIStatL(CPLResetExtension(shapefile, "dbf"), &status) != 0 &&
            VSIStatL(CPLResetExtension(shapefile, "DBF"), &status) != 0) ||
           status.st_size < 32 + features;
}

k2r_status import_layer(task *t, const read_request *request, layer_writer *w, void (*progress)(double)) {
    gdal_prepare();
    SCOPED(converter_free) converter c = {{request, w}, request->charset};
    if (is_table(request))
        return import_table(t, &c.sink, progress);
    /* A shapefile would else be recoded by its own claim, which is what --charset corrects. */
    CPLSetThreadLocalConfigOption("SHAPE_ENCODING", request->charset);
    SCOPED_DATASET GDALDatasetH dataset =
        GDALOpenEx(request->path, GDAL_OF_VECTOR | GDAL_OF_VERBOSE_ERROR, NULL, NULL, NULL);
    if (!dataset)
        return FAIL_IN_GDAL(t, "GDAL cannot read it");
    OGRLayerH source = NULL;
    TRY(choose_layer(t, dataset, request->variable, &source));
    list_fields(&c, OGR_L_GetLayerDefn(source));
    TRY(copy_features(t, &c, source, progress));
    if (has_extension(request->path, ".shp") && !c.sink.field_names.size && lacks_table(request->path, c.sink.count))
        request->warn("%s has no attributes, as its .dbf is missing or damaged", request->name);
    if (c.recoded)
        request->warn("%s: some of its text is not UTF-8, first in feature %lld, and was read as Windows-1252; "
                      "--charset names another code page",
                      request->name, (long long)c.first_recoded);
    envelope e = w->extent;
    OGRSpatialReferenceH stated = OGR_L_GetSpatialRef(source);
    if (!request->crs && stated && OSRIsGeographic(stated) && !envelope_is_empty(e) &&
        (MAX(-e.west, e.east) > 720 || MAX(-e.south, e.north) > 101))
        request->warn("%s is said to be in degrees, but its coordinates lie off the globe; check that they are not "
                      "swapped, or give --crs",
                      request->name);
    SCOPED_BUFFER buffer crs = {0};
    if (!request->crs)
        put_crs_text(&crs, stated);
    TRY(buffer_status(t, &crs));
    return sink_finish(t, &c.sink, buffer_text(&crs));
}
