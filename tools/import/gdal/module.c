#include "import/gdal/module.h"

#include <sys/mman.h>

#include "import/remarks.h"
#include "import/tiff_io.h"

static void set_default(const char *option, const char *value) {
    if (!CPLGetConfigOption(option, NULL))
        CPLSetConfigOption(option, value);
}

/* The module has no remarks of its own: it passes them to the program. */
static struct {
    void (*hear)(const char *text);
    k2r_status (*review)(task *t, const char *name);
} program;

static void start(void (*hear)(const char *text), k2r_status (*review)(task *t, const char *name)) {
    program.hear = hear, program.review = review;
}

void remark_hear(const char *text) {
    program.hear(text);
}

k2r_status remarks_review(task *t, const char *name) {
    return program.review(t, name);
}

static void CPL_STDCALL pass_on(CPLErr kind, CPLErrorNum number, const char *text) {
    (void)number;
    if (kind >= CE_Warning)
        remark_hear(text);
}

void gdal_prepare(void) {
    static bool is_prepared;
    if (!is_prepared) {
        CPLSetErrorHandler(pass_on);
        set_default("GDAL_CACHEMAX", "32");
        set_default("GDAL_MAX_BAND_COUNT", "4194304");
        set_default("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE"); /* a truncated JPEG is only a warning otherwise */
        set_default("GDAL_NUM_THREADS", "ALL_CPUS");
        set_default("OGR_GEOJSON_MAX_OBJ_SIZE", "0");
        set_default("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO");
        OSRSetPROJEnableNetwork(false);
        GDALAllRegister();
    }
    is_prepared = true;
    CPLErrorReset();
}

static void free_crs(OGRSpatialReferenceH *crs) {
    if (*crs)
        OSRRelease(take(crs));
}

static bool crs_equivalent(OGRSpatialReferenceH a, OGRSpatialReferenceH b) {
    const char *const options[] = {"IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
                                   "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS", NULL};
    return a && b && OSRIsSameEx(a, b, options);
}

/* A GeoPackage must name a CRS, so it has some that stand for none; so have other formats. */
static bool is_placeholder(OGRSpatialReferenceH crs) {
    const char *name = OSRGetName(crs) ? OSRGetName(crs) : "";
    return STARTS_WITH_CI(name, "Undefined ") ||
           (OSRIsLocal(crs) &&
            (!*name || EQUAL(name, "unnamed") || STARTS_WITH_CI(name, "unknown") || EQUAL(name, "Arbitrary")));
}

void put_crs_text(buffer *out, OGRSpatialReferenceH crs) {
    if (!crs || is_placeholder(crs))
        return;
    const char *authority = OSRGetAuthorityName(crs, NULL), *code = OSRGetAuthorityCode(crs, NULL);
    SCOPED(free_crs) OGRSpatialReferenceH official = OSRNewSpatialReference(NULL);
    char *wkt = NULL;
    if (authority && code && same_text(authority, "EPSG") &&
        OSRImportFromEPSG(official, (int)strtol(code, NULL, 10)) == OGRERR_NONE && crs_equivalent(crs, official))
        put_format(out, "EPSG:%s", code);
    else if (OSRExportToWktEx(crs, &wkt, (const char *[]){"FORMAT=WKT2", "MULTILINE=NO", NULL}) == OGRERR_NONE)
        put_text(out, wkt);
    CPLFree(wkt);
}

/* Names often change on the way through geokeys, so what counts is the projection and the ellipsoid. */
static bool same_projection(OGRSpatialReferenceH a, OGRSpatialReferenceH b) {
    char *first = NULL, *second = NULL;
    bool same = crs_equivalent(a, b) || (b && OSRExportToProj4(a, &first) == OGRERR_NONE &&
                                         OSRExportToProj4(b, &second) == OGRERR_NONE && same_text(first, second));
    CPLFree(first);
    CPLFree(second);
    return same;
}

static k2r_status read_geokeys(task *t, const char *memory_file, owned_crs *out) {
    vsi_l_offset size = 0;
    const GByte *bytes = VSIGetMemFileBuffer(memory_file, &size, false);
    SCOPED_DESCRIPTOR int fd = memfd_create("geokeys", MFD_CLOEXEC);
    TRY(write_at(t, fd, 0, bytes, size));
    TRY(tiff_prepare(t));
    SCOPED_TIFF TIFF *tiff = tiff_open_shared(fd, memory_file);
    if (tiff)
        tiff_read_geokeys(tiff, out);
    return tiff ? owned_crs_settle(t, out) : FAIL(t, K2R_SYSTEM, "cannot turn its CRS into geokeys");
}

/* GDAL's own GeoTIFF writer knows best how to say a CRS in geokeys, so it writes one cell and we take them. */
k2r_status convert_crs(task *t, OGRSpatialReferenceH crs, owned_crs *out, bool *is_kept) {
    static const char path[] = "/vsimem/k2r-crs.tif";
    *is_kept = true;
    if (!crs)
        return owned_crs_settle(t, out);
    put_crs_text(&out->text, crs);
    CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", "NO");
    CPLPushErrorHandler(CPLQuietErrorHandler);
    GDALDatasetH one_cell = GDALCreate(GDALGetDriverByName("GTiff"), path, 1, 1, 1, GDT_Byte, NULL);
    if (one_cell)
        GDALSetSpatialRef(one_cell, crs);
    dataset_close(&one_cell);
    one_cell = GDALOpenEx(path, GDAL_OF_RASTER, NULL, NULL, NULL);
    *is_kept = one_cell && same_projection(crs, GDALGetSpatialRef(one_cell));
    dataset_close(&one_cell);
    CPLPopErrorHandler();
    CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", NULL);
    k2r_status status = read_geokeys(t, path, out);
    VSIUnlink(path);
    return status;
}

void warn_of_unread_prj(const read_request *request) {
    const char *beside = CPLResetExtension(request->path, "prj");
    if (!request->crs && (access(beside, F_OK) == 0 || access(CPLResetExtension(request->path, "PRJ"), F_OK) == 0))
        request->warn("%s has a .prj from which GDAL reads no CRS, so the store has none; --crs gives it one",
                      request->name);
}

static k2r_status parse_any_crs(task *t, const char *text, owned_crs *out) {
    gdal_prepare();
    SCOPED(free_crs) OGRSpatialReferenceH crs = OSRNewSpatialReference(NULL);
    if (OSRSetFromUserInput(crs, text) != OGRERR_NONE)
        return FAIL(t, K2R_INVALID, "'%s' is not a CRS; give one such as EPSG:4326, WKT, a PROJ string or a .prj file",
                    text);
    bool is_kept;
    TRY(convert_crs(t, crs, out, &is_kept));
    if (!is_kept)
        strcpy(t->warning, "GeoTIFF cannot express this CRS, so .tif files will not have it; info.json and queries do");
    return K2R_OK;
}

static k2r_status read_crs_text(task *t, const char *path, buffer *out) {
    gdal_prepare();
    SCOPED_DATASET GDALDatasetH dataset =
        GDALOpenEx(path, GDAL_OF_RASTER, (const char *[]){"GTiff", NULL}, NULL, (const char *[]){NULL});
    if (dataset)
        put_crs_text(out, GDALGetSpatialRef(dataset));
    return buffer_status(t, out);
}

K2R_API const gdal_module k2r_gdal_module = {K2R_VERSION,  start,         open_raster,
                                             import_layer, parse_any_crs, read_crs_text};
