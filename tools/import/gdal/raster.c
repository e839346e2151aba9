/* Any raster that GDAL reads. */
#include <fcntl.h>
#include <stdio.h>

#include "import/cf/cf.h"
#include "import/gdal/module.h"

typedef struct {
    reader reader;
    char *name, *path; /* for GDAL, and for messages */
    GDALDatasetH dataset;
    GDALDataType type;
    buffer numbers;
    int64_t last_step;
} gdal_reader;

/* An ASCII grid that an editor saved with a byte-order mark, which GDAL does not recognise. */
static bool is_marked_grid(const char *path) {
    if (!has_extension(path, ".asc") && !has_extension(path, ".txt"))
        return false;
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC);
    uint8_t first;
    return fd >= 0 && read(fd, &first, 1) == 1 && (first == 0xef || first >= 0xfe);
}

static k2r_status open_dataset(task *t, const char *name, unsigned kinds, GDALDatasetH *out) {
    if ((*out = GDALOpenEx(name, kinds | GDAL_OF_READONLY | GDAL_OF_VERBOSE_ERROR, NULL, NULL, NULL)))
        return K2R_OK;
    if (!is_marked_grid(name))
        return FAIL_IN_GDAL(t, "GDAL cannot read it");
    SCOPED_BUFFER buffer text = {0};
    TRY(read_text_input(t, name, &text));
    return open_text_copy(t, name, &text, GDAL_OF_RASTER, NULL, out);
}

static k2r_status read_area(task *t, reader *self, int64_t step, area a, const cells *bands) {
    gdal_reader *r = (gdal_reader *)self;
    const raster *shape = &self->description.raster;
    const int *numbers = (const int *)r->numbers.data;
    gdal_prepare();
    if (!r->dataset && open_dataset(t, r->name, GDAL_OF_RASTER, &r->dataset) != K2R_OK)
        return FAIL_WITHIN(t, "%s", r->path);
    if (GDALGetRasterXSize(r->dataset) != shape->width || GDALGetRasterYSize(r->dataset) != shape->height)
        return FAIL(t, K2R_SYSTEM, "%s changed during the import", r->path);
    for (int64_t i = 0; i < shape->bands; i++) {
        GDALRasterBandH band = GDALGetRasterBand(r->dataset, numbers[step * shape->bands + i]);
        if (!band)
            return FAIL_IN_GDAL(t, r->path);
        if (step != r->last_step)
            GDALFlushRasterCache(GDALGetRasterBand(r->dataset, numbers[r->last_step * shape->bands + i]));
        CPLErr result = GDALRasterIO(band, GF_Read, (int)a.x, (int)a.y, (int)a.w, (int)a.h, bands[i].values, (int)a.w,
                                     (int)a.h, r->type, 0, 0);
        if (!result && self->gives_validity)
            result = GDALRasterIO(GDALGetMaskBand(band), GF_Read, (int)a.x, (int)a.y, (int)a.w, (int)a.h,
                                  bands[i].valid, (int)a.w, (int)a.h, GDT_Byte, 0, 0);
        if (result)
            return FAIL_IN_GDAL(t, r->path);
    }
    r->last_step = step;
    return K2R_OK;
}

static void suspend(reader *self) {
    dataset_close(&((gdal_reader *)self)->dataset);
}

static void destroy(reader *self) {
    gdal_reader *r = (gdal_reader *)self;
    free(r->name);
    free(r->path);
    buffer_free(&r->numbers);
}

static GDALRasterBandH band_at(const gdal_reader *r, int64_t index) {
    return GDALGetRasterBand(r->dataset, ((const int *)r->numbers.data)[index]);
}

static k2r_status find_type(task *t, gdal_reader *r, int64_t planes, k2r_type *type) {
    r->type = GDALGetRasterDataType(band_at(r, 0));
    for (int64_t i = 1; i < planes; i++)
        r->type = GDALDataTypeUnion(r->type, GDALGetRasterDataType(band_at(r, i)));
    if (GDALDataTypeIsComplex(r->type))
        return FAIL(t, K2R_INVALID,
                    "its cells are complex numbers (%s), which a store cannot hold; take a part with gdal_translate "
                    "DERIVED_SUBDATASET:REAL:FILE",
                    GDALGetDataTypeName(r->type));
    if (GDALDataTypeIsFloating(r->type) && GDALGetDataTypeSizeBytes(r->type) < 4)
        r->type = GDT_Float32;
    const char *pixel_type =
        GDALGetMetadataItem(band_at(r, 0), "PIXELTYPE", "IMAGE_STRUCTURE"); /* how GDAL before 3.7 says Int8 */
    const char *name = r->type == GDT_Byte && pixel_type && same_text(pixel_type, "SIGNEDBYTE")
                           ? "Int8"
                           : GDALGetDataTypeName(r->type);
    for (*type = 0; !same_text(name, type_name(*type));)
        if (++*type == (k2r_type)TYPE_COUNT)
            return FAIL(t, K2R_INVALID, "its cells are of the type %s, which a store cannot hold", name);
    return K2R_OK;
}

static bool read_nodata(GDALRasterBandH band, long double *nodata) {
    int has_one = false;
    GDALDataType type = GDALGetRasterDataType(band);
    *nodata = type == GDT_Int64    ? (long double)GDALGetRasterNoDataValueAsInt64(band, &has_one)
              : type == GDT_UInt64 ? (long double)GDALGetRasterNoDataValueAsUInt64(band, &has_one)
                                   : GDALGetRasterNoDataValue(band, &has_one);
    return has_one;
}

static void find_nodata_form(gdal_reader *r, raster *shape, number_text *stray) {
    long double first, other;
    bool has_nodata = read_nodata(band_at(r, 0), &first), alike = true;
    int flags = GDALGetMaskFlags(band_at(r, 0));
    for (int64_t i = 1; i < raster_planes(shape) && alike; i++) {
        bool is_alpha = flags & GMF_ALPHA && i + 1 == raster_planes(shape);
        alike = read_nodata(band_at(r, i), &other) == has_nodata &&
                (!has_nodata || other == first || (isnan(other) && isnan(first))) &&
                (is_alpha || GDALGetMaskFlags(band_at(r, i)) == flags);
    }
    if (has_nodata && !(flags & GMF_PER_DATASET))
        raster_set_nodata(shape, first);
    if (has_nodata && !raster_has_nodata(shape) && alike)
        shape->stray_nodata = (*stray = format_double((double)first)).text;
    if (!alike || !flags) { /* each band has its own idea of nodata */
        shape->nodata_form = MARKED_NEVER;
        shape->fill_is_tentative = r->reader.gives_validity = true;
    } else if (flags & GMF_PER_DATASET) {
        shape->nodata_form = flags & GMF_ALPHA ? MARKED_ALPHA : MARKED_MASK;
        r->reader.gives_validity = shape->nodata_form == MARKED_MASK;
    }
}

static band_info describe_band(GDALRasterBandH band) {
    GDALColorInterp colour = GDALGetRasterColorInterpretation(band);
    return (band_info){GDALGetDescription(band), GDALGetRasterUnitType(band), GDALGetRasterScale(band, NULL),
                       GDALGetRasterOffset(band, NULL),
                       colour >= GCI_RedBand && colour <= GCI_AlphaBand ? SHOWN_RED + (colour - GCI_RedBand)
                                                                        : SHOWN_PLAIN};
}

static void read_palette(GDALRasterBandH band, buffer *out) {
    GDALColorTableH table = GDALGetRasterColorTable(band);
    GDALColorEntry c;
    for (int i = 0;
         table && i < MIN(GDALGetColorEntryCount(table), MOST_COLOURS) && GDALGetColorEntryAsRGB(table, i, &c); i++)
        put_bytes(out, (uint8_t[]){c.c1, c.c2, c.c3, c.c4}, 4);
}

static void warn_of_losses(const gdal_reader *r, const raster *shape, const read_request *request) {
    const char *instead = GDALGetGCPCount(r->dataset)                  ? "control points"
                          : GDALGetMetadata(r->dataset, "GEOLOCATION") ? "a longitude and latitude for each cell"
                          : GDALGetMetadata(r->dataset, "RPC")         ? "a camera model"
                                                                       : NULL;
    if (instead && !shape->has_transform)
        request->warn("%s has %s in place of a grid, so the store has no georeferencing; gdalwarp makes a grid of it",
                      request->path, instead);
    if (GDALGetRasterCategoryNames(band_at(r, 0)) || GDALGetDefaultRAT(band_at(r, 0)))
        request->warn("%s: its table of class names and attributes is not kept", request->path);
    if (shape->palette.size && type_size(shape->type) > 2)
        request->warn("%s: a GeoTIFF of %s cannot hold its colour table, so only pictures will use it", request->path,
                      type_name(shape->type));
}

static k2r_status describe(task *t, gdal_reader *r, const read_request *request) {
    SCOPED(band_layout_free) band_layout layout = {0};
    TRY(find_band_layout(t, r->dataset, request, &layout));
    buffer_swap(&r->numbers, &layout.numbers);
    r->reader.times = take(&layout.times);
    k2r_type type;
    TRY(find_type(t, r, layout.steps * layout.bands, &type));
    raster shape = raster_plain(GDALGetRasterXSize(r->dataset), GDALGetRasterYSize(r->dataset), type);
    shape.bands = layout.bands, shape.steps = layout.steps, shape.is_series = layout.is_series,
    shape.calendar = layout.calendar;
    TRY(raster_check_limits(t, &shape));
    double transform[6];
    if ((shape.has_transform = GDALGetGeoTransform(r->dataset, transform) == CE_None))
        memcpy(shape.transform, transform, sizeof transform);

    SCOPED_MEMORY band_info *bands = calloc(shape.bands, sizeof *bands);
    if (!bands)
        return FAIL_MEMORY(t);
    shape.band = bands;
    for (int64_t i = 0; i < shape.bands; i++)
        bands[i] = describe_band(band_at(r, i));
    band_info *named = bands;
    FOR_EACH_NAME (name, &layout.names)
        named++->name = name;
    SCOPED_BUFFER buffer palette = {0};
    read_palette(band_at(r, 0), &palette);
    TRY(buffer_status(t, &palette));
    shape.palette = (blob){palette.data, palette.size};
    number_text stray;
    find_nodata_form(r, &shape, &stray);

    SCOPED_CRS owned_crs crs = {0};
    bool is_kept = true;
    if (!request->crs)
        TRY(convert_crs(t, GDALGetSpatialRef(r->dataset), &crs, &is_kept));
    if (!is_kept)
        request->warn("%s: GeoTIFF cannot express its CRS (%s) exactly, so .tif files lack some or all of it; "
                      "info.json and queries have it",
                      request->path, OSRGetName(GDALGetSpatialRef(r->dataset)));
    shape.crs = request->crs ? *request->crs : crs.crs;
    warn_of_losses(r, &shape, request);
    int block_w, block_h;
    GDALGetBlockSize(band_at(r, 0), &block_w, &block_h);
    r->reader.block_rows = CLAMP(block_h, 1, 2048);
    return raster_copy(t, &shape, &r->reader.description);
}

static const char *subdataset(GDALDatasetH dataset, int number) {
    char key[48];
    snprintf(key, sizeof key, "SUBDATASET_%d_NAME", number);
    return CSLFetchNameValue(GDALGetMetadata(dataset, "SUBDATASETS"), key); /* NetCDF gives no single items */
}

/* What follows the file's name in NETCDF:"file":name and its like, or else the subdataset's number. */
static void put_variable_name(buffer *out, const char *full_name, const char *path, int number) {
    const char *after = strstr(full_name, path);
    after = after ? after + strlen(path) + strspn(after + strlen(path), "\":/") : "";
    put_text(out, *after ? after : format_integer(number).text);
}

/* Sets `*name` to what GDAL calls the wanted variable, unless that is the dataset itself. */
static k2r_status choose_variable(task *t, GDALDatasetH dataset, const read_request *request, const char **name) {
    const char *wanted = request->variable,
               *own = GDALGetRasterCount(dataset)
                          ? GDALGetMetadataItem(GDALGetRasterBand(dataset, 1), "NETCDF_VARNAME", NULL)
                          : NULL;
    if (GDALGetRasterCount(dataset) && (!wanted || (own && same_text(own, wanted)) ||
                                        same_text(GDALGetDriverShortName(GDALGetDatasetDriver(dataset)), "GRIB"))) {
        if (!wanted && subdataset(dataset, 2))
            request->warn("%s holds several images, and this is the first; --var N picks another", request->path);
        return K2R_OK;
    }
    SCOPED_BUFFER buffer names = {0};
    for (int number = 1; (*name = subdataset(dataset, number)); number++) {
        put_text(&names, number > 1 ? ", " : "");
        size_t start = names.size;
        put_variable_name(&names, *name, request->path, number);
        TRY(buffer_status(t, &names));
        const char *variable = buffer_text(&names) + start;
        if (wanted ? same_text(wanted + (*wanted == '/'), variable) || same_text(wanted, basename(variable))
                   : !subdataset(dataset, 2))
            return K2R_OK;
    }
    if (!wanted)
        return FAIL(t, K2R_INVALID, "%s%s",
                    names.size ? "it has several variables; pick one with --var: "
                               : "it holds no raster and no vector layer",
                    buffer_text(&names));
    if (!names.size && !own)
        return FAIL(t, K2R_NOT_FOUND, "it has no variables for --var to pick from");
    return FAIL(t, K2R_NOT_FOUND, "it has no variable '%s', only: %s", wanted, names.size ? buffer_text(&names) : own);
}

static bool is_layer_wanted(GDALDatasetH dataset, const read_request *request) {
    if (request->variable && GDALDatasetGetLayerByName(dataset, request->variable))
        return true;
    return GDALDatasetGetLayerCount(dataset) && !GDALGetRasterCount(dataset) && !subdataset(dataset, 1);
}

k2r_status open_raster(task *t, const read_request *request, reader **out) {
    gdal_prepare();
    if (is_csv_name(request->path))
        return K2R_OK;
    TRY(open_cf(t, request, out));
    if (*out)
        return K2R_OK;
    SCOPED_DATASET GDALDatasetH dataset = NULL;
    TRY(open_dataset(t, request->path, GDAL_OF_RASTER | GDAL_OF_VECTOR, &dataset));
    if (is_layer_wanted(dataset, request))
        return K2R_OK;
    const char *name = request->path;
    TRY(choose_variable(t, dataset, request, &name));
    gdal_reader *r = malloc(sizeof *r);
    if (!r)
        return FAIL_MEMORY(t);
    *r = (gdal_reader){.reader = {.read = read_area, .suspend = suspend, .destroy = destroy},
                       .name = strdup(name),
                       .path = strdup(request->path)};
    SCOPED_READER reader *made = &r->reader;
    if (!r->name || !r->path)
        return FAIL_MEMORY(t);
    if (name == request->path)
        r->dataset = take(&dataset);
    else if (open_dataset(t, r->name, GDAL_OF_RASTER, &r->dataset) != K2R_OK || !GDALGetRasterCount(r->dataset))
        return FAIL_IN_GDAL(t, "GDAL cannot read that variable");
    TRY(describe(t, r, request));
    *out = take(&made);
    return K2R_OK;
}
