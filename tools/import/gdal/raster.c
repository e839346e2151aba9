/* Any raster that GDAL reads. */
#include "import/cf/cf.h"
#include "import/gdal/module.h"
#include "import/sidecars.h"

typedef struct {
    reader reader;
    read_request request; /* its texts outlive the reader */
    band_layout layout;
    GDALDatasetH dataset;
    GDALDataType type;
    int64_t first_cached, cached; /* the planes of the last read */
    bool has_valid_range;
    double valid_range[2];
} gdal_reader;

static k2r_status open_dataset(task *t, gdal_reader *r, unsigned kinds) {
    const band_layout *layout = &r->layout;
    if (layout->is_text_copy)
        return open_ascii_copy(t, &r->request, layout->open_option, &r->dataset);
    r->dataset = GDALOpenEx(layout->dataset_name.size ? buffer_text(&layout->dataset_name) : r->request.path,
                            kinds | GDAL_OF_READONLY | GDAL_OF_VERBOSE_ERROR, NULL,
                            (const char *[]){layout->open_option, NULL}, NULL);
    return r->dataset ? K2R_OK : FAIL_IN_GDAL(t, "GDAL cannot read it");
}

static int number_of(const gdal_reader *r, int64_t plane_index) {
    return ((const int *)r->layout.numbers.data)[plane_index];
}

static k2r_status read_plane(task *t, const gdal_reader *r, int number, area a, cells out) {
    const raster *shape = &r->reader.description.raster;
    if (!number) {
        cells_fill(out, a.w, a.h, shape->fill, false);
        return K2R_OK;
    }
    GDALRasterBandH band = GDALGetRasterBand(r->dataset, number);
    int x = (int)a.x, y = (int)a.y, w = (int)a.w, h = (int)a.h;
    if (!band || GDALRasterIO(band, GF_Read, x, y, w, h, out.values, w, h, r->type, 0, 0) ||
        (r->reader.gives_validity &&
         GDALRasterIO(GDALGetMaskBand(band), GF_Read, x, y, w, h, out.valid, w, h, GDT_Byte, 0, 0)))
        return FAIL_IN_GDAL(t, "it is damaged or cut short");
    for (int64_t i = 0; r->has_valid_range && i < a.w * a.h; i++) {
        double value = key_value(out.type, key_load(out.type, out.values, i));
        if (value < r->valid_range[0] || value > r->valid_range[1])
            key_store(out.type, out.values, i, shape->fill);
    }
    return K2R_OK;
}

static k2r_status read_planes(task *t, reader *self, int64_t first, int64_t count, area a, const cells *bands) {
    gdal_reader *r = (gdal_reader *)self;
    const raster *shape = &self->description.raster;
    gdal_prepare();
    if (!r->dataset)
        TRY(open_dataset(t, r, GDAL_OF_RASTER));
    if (GDALGetRasterXSize(r->dataset) != shape->width || GDALGetRasterYSize(r->dataset) != shape->height)
        return FAIL(t, K2R_SYSTEM, "it changed during the import");
    for (int64_t i = r->first_cached; first != r->first_cached && i < r->first_cached + r->cached; i++)
        if (number_of(r, i))
            GDALFlushRasterCache(GDALGetRasterBand(r->dataset, number_of(r, i)));
    r->first_cached = first, r->cached = count;
    for (int64_t i = 0; i < count; i++)
        TRY(read_plane(t, r, number_of(r, first + i), a, bands[i]));
    return K2R_OK;
}

static k2r_status read_area(task *t, reader *self, int64_t step, area a, const cells *bands) {
    int64_t count = self->description.raster.bands;
    return read_planes(t, self, step * count, count, a, bands);
}

static void suspend(reader *self) {
    dataset_close(&((gdal_reader *)self)->dataset);
}

static void destroy(reader *self) {
    band_layout *layout = &((gdal_reader *)self)->layout;
    buffer *all[] = {&layout->dataset_name, &layout->numbers, &layout->names, &layout->units, &layout->levels};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        buffer_free(all[i]);
    free(layout->times);
    items_free(&layout->items);
}

/* One that a step lacks is described as the first is. */
static GDALRasterBandH band_at(const gdal_reader *r, int64_t index) {
    return GDALGetRasterBand(r->dataset, number_of(r, number_of(r, index) ? index : 0));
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
        alike = number_of(r, i) && read_nodata(band_at(r, i), &other) == has_nodata &&
                (!has_nodata || other == first || (isnan(other) && isnan(first))) &&
                (is_alpha || GDALGetMaskFlags(band_at(r, i)) == flags);
    }
    if (has_nodata && !(flags & GMF_PER_DATASET))
        set_tagged_nodata(shape, first);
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
    const char *level = GDALGetMetadataItem(band, "LEVEL", NULL);
    return (band_info){GDALGetDescription(band),
                       GDALGetRasterUnitType(band),
                       GDALGetRasterScale(band, NULL),
                       GDALGetRasterOffset(band, NULL),
                       colour >= GCI_RedBand && colour <= GCI_AlphaBand ? SHOWN_RED + (colour - GCI_RedBand)
                                                                        : SHOWN_PLAIN,
                       level && isfinite(CPLAtof(level)) ? CPLAtof(level) : 0};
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
                      request->name, instead);
    if (shape->palette.size && type_size(shape->type) > 2)
        request->warn("%s: a GeoTIFF of %s cannot hold its colour table, so only pictures will use it", request->name,
                      type_name(shape->type));
}

static k2r_status describe_bands(task *t, gdal_reader *r, band_info *bands) {
    const band_layout *layout = &r->layout;
    for (int64_t i = 0; i < layout->bands; i++) {
        bands[i] = describe_band(band_at(r, i));
        correct_modis_scale(r->dataset, &r->request, &bands[i], !i);
        if (layout->levels.size == layout->bands * sizeof(double))
            bands[i].level = ((const double *)layout->levels.data)[i];
    }
    band_info *named = bands, *measured = bands;
    FOR_EACH_NAME (name, &layout->names)
        named++->name = name;
    FOR_EACH_NAME (units, &layout->units)
        measured++->units = units;
    return layout->names.failed || layout->units.failed || layout->levels.failed ? FAIL_MEMORY(t) : K2R_OK;
}

/* A VRT or an .aux.xml can say that its x is the latitude or the northing. Other drivers only forget to say it is not.
 */
static bool has_swapped_axes(const gdal_reader *r) {
    OGRSpatialReferenceH crs = GDALGetSpatialRef(r->dataset);
    bool is_stated = same_text(GDALGetDriverShortName(GDALGetDatasetDriver(r->dataset)), "VRT") ||
                     access(CPLSPrintf("%s.aux.xml", r->request.path), F_OK) == 0;
    if (!crs || !is_stated || OSRGetAxisMappingStrategy(crs) != OAMS_CUSTOM)
        return false;
    OGRSpatialReferenceH usual = OSRClone(crs);
    int count, usual_count;
    OSRSetAxisMappingStrategy(usual, OAMS_TRADITIONAL_GIS_ORDER);
    const int *axes = OSRGetDataAxisToSRSAxisMapping(crs, &count),
              *usual_axes = OSRGetDataAxisToSRSAxisMapping(usual, &usual_count);
    bool is_swapped = count >= 2 && usual_count >= 2 && axes[0] == usual_axes[1] && axes[1] == usual_axes[0];
    OSRRelease(usual);
    return is_swapped;
}

static void read_transform(const gdal_reader *r, raster *shape) {
    double g[6];
    if (!(shape->has_transform = GDALGetGeoTransform(r->dataset, g) == CE_None))
        return;
    if (r->layout.row_height != 0)
        g[3] = r->layout.north, g[5] = -r->layout.row_height;
    int x = !r->request.crs && has_swapped_axes(r) ? 3 : 0;
    memcpy(shape->transform, g + x, sizeof(double[3]));
    memcpy(shape->transform + 3, g + 3 - x, sizeof(double[3]));
    if (x)
        r->request.warn("%s says that its first coordinate runs north, so its columns do; --crs takes it to run east",
                        r->request.name);
}

static k2r_status read_crs(task *t, const gdal_reader *r, owned_crs *crs) {
    OGRSpatialReferenceH stated = GDALGetSpatialRef(r->dataset);
    bool is_kept = true;
    TRY(convert_crs(t, stated, crs, &is_kept));
    if (!is_kept && crs->text.size)
        r->request.warn("%s: GeoTIFF cannot express its CRS (%s) exactly, so .tif files lack some or all of it; "
                        "info.json and queries have it",
                        r->request.name, OSRGetName(stated));
    if (!stated)
        warn_of_unread_prj(&r->request);
    return K2R_OK;
}

static k2r_status describe(task *t, gdal_reader *r) {
    band_layout *layout = &r->layout;
    r->reader.times = take(&layout->times);
    k2r_type type;
    TRY(find_type(t, r, layout->steps * layout->bands, &type));
    raster shape = raster_plain(GDALGetRasterXSize(r->dataset), GDALGetRasterYSize(r->dataset), type);
    shape.bands = layout->bands, shape.steps = layout->steps, shape.is_series = layout->is_series;
    TRY(raster_check_limits(t, &shape));
    read_transform(r, &shape);

    SCOPED_MEMORY band_info *bands = calloc(shape.bands, sizeof *bands);
    if (!bands)
        return FAIL_MEMORY(t);
    TRY(describe_bands(t, r, bands));
    shape.band = bands;
    SCOPED_BUFFER buffer palette = {0};
    read_palette(band_at(r, 0), &palette);
    TRY(buffer_status(t, &palette));
    shape.palette = (blob){palette.data, palette.size};
    number_text stray;
    find_nodata_form(r, &shape, &stray);
    r->has_valid_range =
        raster_has_nodata(&shape) && !type_is_float(type) && read_valid_range(r->dataset, bands, r->valid_range);
    read_items(r->dataset, band_at(r, 0), &r->request, &layout->items);
    TRY(items_apply(t, &layout->items, &shape, &r->reader));

    SCOPED_CRS owned_crs crs = {0};
    if (!r->request.crs)
        TRY(read_crs(t, r, &crs));
    shape.crs = r->request.crs ? *r->request.crs : crs.crs;
    warn_of_losses(r, &shape, &r->request);
    int block_w, block_h;
    GDALGetBlockSize(band_at(r, 0), &block_w, &block_h);
    r->reader.block_rows = CLAMP(block_h, 1, 2048);
    const char *interleaving = GDALGetMetadataItem(r->dataset, "INTERLEAVE", "IMAGE_STRUCTURE");
    r->reader.has_bands_apart = !interleaving || EQUAL(interleaving, "BAND");
    return raster_copy(t, &shape, &r->reader.description);
}

/* GDAL passes over a sidecar that it cannot parse, and with it any CRS, nodata or scale that it held. */
static k2r_status check_sidecars(task *t, const read_request *request, const raster *shape) {
    const char *beside = CPLSPrintf("%s.aux.xml", request->path);
    struct stat status;
    if (stat(beside, &status) == 0 && status.st_size) {
        CPLPushErrorHandler(CPLQuietErrorHandler);
        CPLXMLNode *root = CPLParseXMLFile(beside);
        CPLPopErrorHandler();
        if (!root)
            return FAIL_IN_GDAL(t, "its .aux.xml is damaged or cut short, and must be mended or removed");
        CPLDestroyXMLNode(root);
    }
    static const char *const world_files[] = {"tfw", "tifw", "wld", "pgw", "jgw", "j2w"};
    for (size_t i = 0; i < COUNT_OF(world_files) && !shape->has_transform; i++)
        if (has_sidecar(request->path, true, world_files[i]))
            request->warn(
                "%s: its .%s file does not hold six numbers that place it, so the store has no georeferencing",
                request->name, world_files[i]);
    return K2R_OK;
}

/* GDAL takes an ENVI file that ends early for a sparse one, and reads zeros. */
static k2r_status check_envi_size(task *t, GDALDatasetH dataset, const char *path) {
    const char *offset = GDALGetMetadataItem(dataset, "header_offset", "ENVI"),
               *packed = GDALGetMetadataItem(dataset, "file_compression", "ENVI");
    double needed = (offset ? CPLAtof(offset) : 0) +
                    (double)GDALGetRasterXSize(dataset) * GDALGetRasterYSize(dataset) * GDALGetRasterCount(dataset) *
                        GDALGetDataTypeSizeBytes(GDALGetRasterDataType(GDALGetRasterBand(dataset, 1)));
    VSIStatBufL status;
    if ((!packed || CPLAtof(packed) == 0) && VSIStatL(path, &status) == 0 && (double)status.st_size < needed)
        return FAIL(t, K2R_DAMAGED, "it is cut short: it has %lld bytes, but its header calls for %.0f",
                    (long long)status.st_size, needed);
    return K2R_OK;
}

static bool is_layer_wanted(GDALDatasetH dataset, const read_request *request) {
    if (request->variable && GDALDatasetGetLayerByName(dataset, request->variable))
        return true;
    return GDALDatasetGetLayerCount(dataset) && !GDALGetRasterCount(dataset) && !subdataset(dataset, 1);
}

static bool is_driven_by(GDALDriverH driver, const char *name) {
    return driver && same_text(GDALGetDriverShortName(driver), name);
}

/* Leaves the layout without bands if the file is a vector layer. */
static k2r_status lay_out(task *t, gdal_reader *r) {
    const read_request *request = &r->request;
    band_layout *layout = &r->layout;
    GDALDriverH driver =
        GDALIdentifyDriverEx(request->path, GDAL_OF_RASTER, (const char *[]){"GRIB", "AAIGrid", NULL}, NULL);
    if (is_driven_by(driver, "GRIB") && is_driven_by(GDALIdentifyDriver(request->path, NULL), "GRIB")) {
        TRY(lay_out_grib(t, request, &r->dataset, layout));
        return r->dataset ? K2R_OK : open_dataset(t, r, GDAL_OF_RASTER);
    }
    if ((is_driven_by(driver, "AAIGrid") || has_extension(request->path, ".asc") ||
         has_extension(request->path, ".txt")) &&
        access(request->path, F_OK) == 0)
        TRY(lay_out_ascii_grid(t, request, layout));
    TRY(open_dataset(t, r, GDAL_OF_RASTER | GDAL_OF_VECTOR));
    if (is_layer_wanted(r->dataset, request))
        return K2R_OK;
    const char *variable = NULL;
    TRY(choose_subdataset(t, r->dataset, request, &variable));
    if (variable) {
        put_text(&layout->dataset_name, variable);
        TRY(buffer_status(t, &layout->dataset_name));
        dataset_close(&r->dataset);
        if (open_dataset(t, r, GDAL_OF_RASTER) != K2R_OK || !GDALGetRasterCount(r->dataset))
            return FAIL_IN_GDAL(t, "GDAL cannot read that variable");
    }
    layout->steps = 1, layout->bands = GDALGetRasterCount(r->dataset);
    if (is_driven_by(GDALGetDatasetDriver(r->dataset), "ENVI"))
        TRY(check_envi_size(t, r->dataset, request->path));
    for (int number = 1; number <= layout->bands; number++)
        put_bytes(&layout->numbers, &number, sizeof number);
    return buffer_status(t, &layout->numbers);
}

k2r_status open_raster(task *t, const read_request *request, reader **out) {
    gdal_prepare();
    if (is_table(request))
        return K2R_OK;
    TRY(open_cf(t, request, out));
    if (*out)
        return K2R_OK;
    gdal_reader *r = malloc(sizeof *r);
    if (!r)
        return FAIL_MEMORY(t);
    *r =
        (gdal_reader){{.read = read_area, .read_bands = read_planes, .suspend = suspend, .destroy = destroy}, *request};
    SCOPED_READER reader *made = &r->reader;
    TRY(lay_out(t, r));
    if (!r->layout.bands)
        return K2R_OK;
    TRY(describe(t, r));
    TRY(check_sidecars(t, request, &made->description.raster));
    *out = take(&made);
    return K2R_OK;
}
