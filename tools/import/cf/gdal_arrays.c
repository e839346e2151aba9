/* Arrays through GDAL's multidimensional interface: Zarr, and NetCDF behind GDAL's virtual file systems. */
#include "import/cf/arrays.h"
#include "import/gdal/module.h"

static void release_group(GDALGroupH *group) {
    if (*group)
        GDALGroupRelease(*group);
}
static void release_array(GDALMDArrayH *array) {
    if (*array)
        GDALMDArrayRelease(*array);
}
static void release_type(GDALExtendedDataTypeH *type) {
    if (*type)
        GDALExtendedDataTypeRelease(*type);
}
static void release_names(char ***names) {
    CSLDestroy(*names);
}
#define SCOPED_GROUP SCOPED(release_group)
#define SCOPED_ARRAY SCOPED(release_array)
#define SCOPED_TYPE SCOPED(release_type)
#define SCOPED_NAMES SCOPED(release_names)

static k2r_status open_file(task *t, const char *path, file_handle *out) {
    gdal_prepare();
    CPLPushErrorHandler(CPLQuietErrorHandler); /* an array that cannot be opened matters only if it is wanted */
    out->pointer = GDALOpenEx(path, GDAL_OF_MULTIDIM_RASTER | GDAL_OF_VERBOSE_ERROR,
                              (const char *[]){"Zarr", "netCDF", NULL}, NULL, NULL);
    CPLPopErrorHandler();
    return out->pointer ? K2R_OK : FAIL_IN_GDAL(t, "GDAL cannot read it");
}

static void close_file(file_handle file) {
    GDALClose(file.pointer);
}

static bool is_number_type(GDALExtendedDataTypeH type, k2r_type *out) {
    const char *name = GDALGetDataTypeName(GDALExtendedDataTypeGetNumericDataType(type));
    for (k2r_type each = 0; name && each < (k2r_type)TYPE_COUNT; each++)
        if (same_text(name, type_name(each))) {
            *out = each;
            return true;
        }
    return false;
}

static void add_attribute(GDALAttributeH from, attribute_builder *b) {
    const char *name = GDALAttributeGetName(from);
    SCOPED_TYPE GDALExtendedDataTypeH type = GDALAttributeGetDataType(from);
    k2r_type number_type;
    if (is_number_type(type, &number_type)) {
        size_t size = 0;
        GByte *values = GDALAttributeReadAsRaw(from, &size);
        if (values) {
            add_number_attribute(b, name, number_type, values, size / type_size(number_type));
            GDALAttributeFreeRawResult(from, values, size);
        }
        return;
    }
    SCOPED_BUFFER buffer text = {0};
    SCOPED_NAMES char **lines = GDALAttributeReadAsStringArray(from);
    if (!lines && GDALAttributeReadAsString(from))
        put_text(&text, GDALAttributeReadAsString(from));
    for (char **line = lines; line && *line; line++)
        put_format(&text, "%s%s", line > lines ? "\n" : "", *line);
    b->texts.failed |= text.failed;
    attributes_add(&b->texts, name, buffer_text(&text));
}

/* Releases them. */
static void add_attributes(GDALAttributeH *list, size_t count, attribute_builder *b) {
    for (size_t i = 0; i < count; i++)
        add_attribute(list[i], b);
    GDALReleaseAttributes(list, count);
}

/* GDAL takes these out of the attributes. */
static void restore_attributes(GDALMDArrayH array, const nd_array *a, attribute_builder *b) {
    int has_scale = false, has_offset = false;
    double scale = GDALMDArrayGetScale(array, &has_scale), offset = GDALMDArrayGetOffset(array, &has_offset);
    const void *fill = GDALMDArrayGetRawNoDataValue(array);
    const char *units = GDALMDArrayGetUnit(array);
    add_number_attribute(b, "scale_factor", K2R_FLOAT64, &scale, has_scale != 0);
    add_number_attribute(b, "add_offset", K2R_FLOAT64, &offset, has_offset != 0);
    add_number_attribute(b, "_FillValue", a->type, fill, fill && a->holds == HOLDS_NUMBERS);
    attributes_add(&b->texts, "units", units ? units : "");
    OGRSpatialReferenceH crs = *attribute_text(attributes_in(&b->texts), "grid_mapping") || a->rank < 2
                                   ? NULL
                                   : GDALMDArrayGetSpatialRef(array);
    SCOPED_BUFFER buffer text = {0};
    put_crs_text(&text, crs);
    if (crs)
        OSRRelease(crs);
    b->texts.failed |= text.failed;
    attributes_add(&b->texts, "crs_wkt", buffer_text(&text));
}

static k2r_status read_shape(task *t, nd_dataset *d, GDALMDArrayH array, nd_array *a) {
    size_t rank = 0, chunk_rank = 0;
    GDALDimensionH *dimensions = GDALMDArrayGetDimensions(array, &rank);
    GUInt64 *chunks = GDALMDArrayGetBlockSize(array, &chunk_rank);
    bool has_names = true;
    a->rank = (int)MIN(rank, MOST_RANK);
    for (int i = 0; i < a->rank; i++) {
        a->dimensions[i] = (dimension){dataset_copy_text(d, GDALDimensionGetName(dimensions[i])),
                                       (int64_t)MIN(GDALDimensionGetSize(dimensions[i]), INT64_MAX),
                                       chunk_rank == rank ? (int64_t)CLAMP(chunks[i], 1, INT32_MAX) : 1};
        has_names &= a->dimensions[i].name != NULL;
    }
    GDALReleaseDimensions(dimensions, rank);
    CPLFree(chunks);
    if (rank > MOST_RANK)
        return FAIL(t, K2R_TOO_BIG, "its variable %s is past the limit of %d dimensions", GDALMDArrayGetName(array),
                    MOST_RANK);
    return has_names ? K2R_OK : FAIL_MEMORY(t);
}

/* GDAL before 3.7 shows signed bytes as Int16, which would spoil _Unsigned. */
static bool has_signed_bytes(const nd_dataset *d, const char *group, const char *name) {
    GByte *json = NULL;
    VSIStatBufL status;
    SCOPED_BUFFER buffer path = {0};
    put_format(&path, "%s/%s%s/.zarray", d->path, group, name);
    bool found = VSIStatL(buffer_text(&path), &status) == 0 &&
                 VSIIngestFile(NULL, buffer_text(&path), &json, NULL, 1 << 20) && strstr((char *)json, "\"|i1\"");
    VSIFree(json);
    return found;
}

static const char *const ALL[] = {"SHOW_ALL=YES", NULL};

static k2r_status list_array(task *t, nd_dataset *d, GDALGroupH group, const char *group_path, const char *name) {
    nd_array a = {.holds = HOLDS_OTHER};
    SCOPED(attribute_builder_free) attribute_builder b = {0};
    CPLErrorReset();
    SCOPED_ARRAY GDALMDArrayH array = GDALGroupOpenMDArray(group, name, NULL);
    if (array) {
        SCOPED_TYPE GDALExtendedDataTypeH type = GDALMDArrayGetDataType(array);
        a.holds = is_number_type(type, &a.type)                        ? HOLDS_NUMBERS
                  : GDALExtendedDataTypeGetClass(type) == GEDTC_STRING ? HOLDS_TEXTS
                                                                       : HOLDS_OTHER;
        TRY(read_shape(t, d, array, &a));
        size_t count = 0;
        GDALAttributeH *list = GDALMDArrayGetAttributes(array, &count, (char **)ALL);
        add_attributes(list, count, &b);
        restore_attributes(array, &a, &b);
        if (a.type == K2R_INT16 && has_signed_bytes(d, group_path, name))
            a.type = K2R_INT8;
    } else {
        attributes_add(&b.texts, UNREADABLE_BECAUSE,
                       *CPLGetLastErrorMsg() ? CPLGetLastErrorMsg() : "GDAL gives no reason");
    }
    TRY(dataset_set_attributes(t, d, &b, &a));
    return dataset_add_array(t, d, group_path, name, &a);
}

static k2r_status list_group(task *t, nd_dataset *d, GDALGroupH group, const char *path, int depth) {
    if (depth > MOST_GROUP_DEPTH)
        return FAIL(t, K2R_TOO_BIG, "its groups are past the limit of %d deep", MOST_GROUP_DEPTH);
    SCOPED_NAMES char **arrays = GDALGroupGetMDArrayNames(group, (char **)ALL);
    SCOPED_NAMES char **groups = GDALGroupGetGroupNames(group, NULL);
    for (char **name = arrays; name && *name; name++)
        TRY(list_array(t, d, group, path, *name));
    for (char **name = groups; name && *name; name++) {
        SCOPED_GROUP GDALGroupH inner = GDALGroupOpenGroup(group, *name, NULL);
        SCOPED_BUFFER buffer inner_path = {0};
        put_format(&inner_path, "%s%s/", path, *name);
        TRY(buffer_status(t, &inner_path));
        TRY(inner ? list_group(t, d, inner, buffer_text(&inner_path), depth + 1) : FAIL_IN_GDAL(t, *name));
    }
    return K2R_OK;
}

static k2r_status list_file(task *t, nd_dataset *d) {
    SCOPED_GROUP GDALGroupH root = GDALDatasetGetRootGroup(d->file.pointer);
    SCOPED(attribute_builder_free) attribute_builder b = {0};
    if (!root)
        return FAIL_IN_GDAL(t, "GDAL cannot read it");
    size_t count = 0;
    GDALAttributeH *list = GDALGroupGetAttributes(root, &count, NULL);
    add_attributes(list, count, &b);
    TRY(dataset_set_attributes(t, d, &b, &d->root));
    CPLPushErrorHandler(CPLQuietErrorHandler);
    k2r_status status = list_group(t, d, root, "", 0);
    CPLPopErrorHandler();
    return status;
}

static k2r_status read_as(task *t, file_handle file, const nd_array *a, const box *part, GDALExtendedDataTypeH type,
                          void *out) {
    GUInt64 start[MOST_RANK];
    size_t count[MOST_RANK];
    for (int i = 0; i < a->rank; i++)
        start[i] = part->start[i], count[i] = part->count[i];
    CPLPushErrorHandler(CPLQuietErrorHandler); /* it tries the other arrays too */
    SCOPED_GROUP GDALGroupH root = GDALDatasetGetRootGroup(file.pointer);
    SCOPED_ARRAY GDALMDArrayH array =
        root ? GDALGroupOpenMDArrayFromFullname(root, CPLSPrintf("/%s", a->path), NULL) : NULL;
    CPLPopErrorHandler();
    if (array)
        CPLErrorReset();
    if (array && (int)GDALMDArrayGetDimensionCount(array) != a->rank)
        return FAIL(t, K2R_SYSTEM, "it changed during the import");
    return array && GDALMDArrayRead(array, start, count, NULL, NULL, type, out, NULL, 0) &&
                   CPLGetLastErrorType() < CE_Failure
               ? K2R_OK
               : FAIL_IN_GDAL(t, a->path);
}

static k2r_status read_part(task *t, file_handle file, const nd_array *a, const box *part, void *out) {
    SCOPED_TYPE GDALExtendedDataTypeH type =
        GDALExtendedDataTypeCreate(a->type == K2R_INT8 ? GDT_Int16 : GDALGetDataTypeByName(type_name(a->type)));
    if (a->type != K2R_INT8)
        return read_as(t, file, a, part, type, out);
    size_t count = 1;
    for (int i = 0; i < a->rank; i++)
        count *= part->count[i];
    SCOPED_MEMORY int16_t *wide = calloc(count + 1, sizeof *wide);
    if (!wide)
        return FAIL_MEMORY(t);
    TRY(read_as(t, file, a, part, type, wide));
    for (size_t i = 0; i < count; i++)
        ((int8_t *)out)[i] = (int8_t)wide[i];
    return K2R_OK;
}

static k2r_status read_texts(task *t, file_handle file, const nd_array *a, buffer *out) {
    if (array_size(a) > MOST_COORDINATE_VALUES)
        return FAIL(t, K2R_TOO_BIG, "its coordinate %s is past the limit of %d values", a->path,
                    MOST_COORDINATE_VALUES);
    size_t count = (size_t)array_size(a);
    SCOPED_TYPE GDALExtendedDataTypeH type = GDALExtendedDataTypeCreateString(0);
    SCOPED_MEMORY char **texts = calloc(count + 1, sizeof *texts);
    if (!texts)
        return FAIL_MEMORY(t);
    box all = whole_box(a);
    k2r_status status = read_as(t, file, a, &all, type, texts);
    for (size_t i = 0; i < count; i++) {
        put_text(out, texts[i] ? texts[i] : "");
        put_char(out, 0);
        CPLFree(texts[i]);
    }
    return status ? status : buffer_status(t, out);
}

const array_format GDAL_ARRAYS_FORMAT = {open_file, close_file, list_file, read_part, read_texts};
