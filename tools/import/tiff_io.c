#include "import/tiff_io.h"

#include <geo_normalize.h>
#include <geovalues.h>
#include <stdio.h>

#include "import/remarks.h"

struct tiff_functions libtiff;
static bool is_prepared;

#define GEOTIFF_FUNCTIONS(X)                                                                                           \
    X(XTIFFInitialize) X(GTIFNewEx) X(GTIFGetDefn) X(GTIFGetProj4Defn) X(GTIFFreeMemory) X(GTIFFree)
LAZY_LIBRARY(geotiff, GEOTIFF_LIBRARY, GEOTIFF_FUNCTIONS)

static _Thread_local struct {
    char text[512];
    bool is_unread;
} last_error;

PRINTF_LIKE(2, 0) static void keep_error(const char *module, const char *format, va_list values) {
    (void)module;
    char text[sizeof last_error.text];
    vsnprintf(text, sizeof text, format, values);
    remark_hear(text);
    if (!last_error.is_unread)
        memcpy(last_error.text, text, sizeof text);
    last_error.is_unread = true;
}

PRINTF_LIKE(2, 0) static void pass_on_warning(const char *module, const char *format, va_list values) {
    (void)module;
    char text[sizeof last_error.text];
    vsnprintf(text, sizeof text, format, values);
    remark_hear(text);
}

const char *tiff_last_error(void) {
    bool was_unread = last_error.is_unread;
    last_error.is_unread = false;
    return was_unread ? last_error.text : "its data is damaged or cut short";
}

static TIFFExtendProc next_extender;

static void add_gdal_tags(TIFF *tiff) {
    static char metadata[] = "GDALMetadata", nodata[] = "GDALNoDataValue";
    static const TIFFFieldInfo tags[] = {
        {TIFFTAG_GDAL_METADATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, true, false, metadata},
        {TIFFTAG_GDAL_NODATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, true, false, nodata}};
    libtiff.TIFFMergeFieldInfo(tiff, tags, COUNT_OF(tags));
    if (next_extender)
        next_extender(tiff);
}

static void prepare_once(void) {
    static const char *const functions[] = {TIFF_FUNCTIONS(LAZY_NAME)};
    is_prepared = load_functions(TIFF_LIBRARY, functions, COUNT_OF(functions), &libtiff) && geotiff_load();
    if (!is_prepared)
        return;
    geotiff.XTIFFInitialize();
    next_extender = libtiff.TIFFSetTagExtender(add_gdal_tags);
    libtiff.TIFFSetErrorHandler(keep_error);
    libtiff.TIFFSetWarningHandler(pass_on_warning);
}

k2r_status tiff_prepare(task *t) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare_once);
    return is_prepared
               ? K2R_OK
               : FAIL(t, K2R_SYSTEM, "GeoTIFF needs %s and %s, and one did not load", TIFF_LIBRARY, GEOTIFF_LIBRARY);
}

typedef struct {
    int fd;
    uint64_t position;
} shared_file;

static tmsize_t read_shared(thandle_t handle, void *out, tmsize_t size) {
    shared_file *file = handle;
    tmsize_t done = 0;
    for (ssize_t count;
         done < size && (count = pread(file->fd, (char *)out + done, size - done, (off_t)file->position)) > 0;
         done += count)
        file->position += count;
    return done;
}

static toff_t size_of_shared(thandle_t handle) {
    struct stat status;
    return fstat(((shared_file *)handle)->fd, &status) == 0 ? status.st_size : 0;
}

static toff_t seek_shared(thandle_t handle, toff_t offset, int whence) {
    shared_file *file = handle;
    return file->position = offset + (whence == SEEK_CUR   ? file->position
                                      : whence == SEEK_END ? size_of_shared(file)
                                                           : 0);
}

static int close_shared(thandle_t handle) {
    free(handle);
    return 0;
}

TIFF *tiff_open_shared(int fd, const char *name) {
    SCOPED_MEMORY shared_file *file = malloc(sizeof *file);
    if (!file)
        return NULL;
    *file = (shared_file){fd, 0};
    /* No mapping, which would count the whole file as memory; and the tables of tiles are read as they are needed. */
    TIFF *tiff = libtiff.TIFFClientOpen(name, "rmO", file, read_shared, read_shared, seek_shared, close_shared,
                                        size_of_shared, NULL, NULL);
    if (tiff)
        take(&file);
    return tiff;
}

/* After a header of four shorts, each key is four: its id, where its value is, a count, and the value. */
static uint16_t *find_geokey(const buffer *keys, int key) {
    uint16_t *shorts = (uint16_t *)keys->data;
    for (size_t i = 4; i + 4 <= keys->size / 2 && i / 4 <= shorts[3]; i += 4)
        if (shorts[i] == key && shorts[i + 1] == 0)
            return &shorts[i + 3];
    return NULL;
}

int geokey_value(const buffer *keys, int key) {
    return find_geokey(keys, key) ? *find_geokey(keys, key) : 0;
}

bool tiff_read_geokeys(TIFF *tiff, owned_crs *out) {
    uint16_t count;
    void *values;
    if (libtiff.TIFFGetField(tiff, TIFFTAG_GEOKEYDIRECTORY, &count, &values))
        put_bytes(&out->keys, values, count * sizeof(uint16_t));
    if (libtiff.TIFFGetField(tiff, TIFFTAG_GEODOUBLEPARAMS, &count, &values))
        put_bytes(&out->doubles, values, count * sizeof(double));
    if (libtiff.TIFFGetField(tiff, TIFFTAG_GEOASCIIPARAMS, &values))
        put_text(&out->ascii, values);
    bool is_point = geokey_value(&out->keys, GTRasterTypeGeoKey) == RasterPixelIsPoint;
    if (is_point)
        *find_geokey(&out->keys, GTRasterTypeGeoKey) = RasterPixelIsArea;
    return is_point;
}

static void ignore_geotiff_error(GTIF *keys, int level, const char *format, ...) {
    (void)keys, (void)level, (void)format;
}

void tiff_put_proj_string(TIFF *tiff, buffer *out) {
    GTIF *keys = geotiff.GTIFNewEx(tiff, ignore_geotiff_error, NULL);
    GTIFDefn definition;
    char *text = keys && geotiff.GTIFGetDefn(keys, &definition) ? geotiff.GTIFGetProj4Defn(&definition) : NULL;
    if (text && strstr(text, "+proj"))
        put_format(out, "%s+type=crs", text);
    geotiff.GTIFFreeMemory(text);
    if (keys)
        geotiff.GTIFFree(keys);
}
