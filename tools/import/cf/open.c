/* Knows NetCDF and Zarr by their content, and makes a reader of one variable. */
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

#include "import/cf/cf.h"
#include "import/cf/regrid.h"
#include "import/gdal/module.h"

void field_warn(const cf_field *f, const char *format, ...) {
    static uint64_t said[64]; /* only the main thread opens files */
    static size_t said_count;
    char message[600];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    uint64_t hash = hash_text(0, message);
    for (size_t i = 0; i < COUNT_OF(said); i++)
        if (said[i] == hash)
            return;
    said[said_count++ % COUNT_OF(said)] = hash;
    f->request->warn("%s: %s", f->request->name, message);
}

/* What is to be opened. It owns its texts. */
typedef struct {
    char *path, *variable;
    const array_format *format; /* NULL if it is neither NetCDF nor Zarr */
    bool may_be_other;          /* HDF5 need not be NetCDF */
} source;

static void source_free(source *s) {
    free(s->path);
    free(s->variable);
}

static bool holds_file(const char *directory, const char *name) {
    VSIStatBufL status;
    return VSIStatL(CPLFormFilename(directory, name, NULL), &status) == 0;
}

/* GDAL's NETCDF:"file":variable and ZARR:"directory":/variable; or else a plain path. */
static k2r_status split_name(task *t, const read_request *request, source *s) {
    const char *path = request->path, *variable = request->variable;
    size_t length = strlen(path);
    if ((strncasecmp(path, "NETCDF:", 7) == 0 || strncasecmp(path, "ZARR:", 5) == 0) && access(path, F_OK) != 0) {
        path = strchr(path, ':') + 1;
        bool is_quoted = *path == '"';
        const char *end = is_quoted ? strchr(++path, '"') : strrchr(path, ':');
        length = end ? (size_t)(end - path) : strlen(path);
        if (end && end[is_quoted] == ':' && !variable)
            variable = end + is_quoted + 1;
    }
    while (length > 1 && path[length - 1] == '/')
        length--;
    s->path = strndup(path, length);
    s->variable = variable ? strdup(variable) : NULL;
    return s->path && (s->variable || !variable) ? K2R_OK : FAIL_MEMORY(t);
}

/* One array's directory is opened from its group, which has its coordinates. */
static k2r_status identify_zarr(task *t, source *s) {
    if (holds_file(s->path, "zarr.json") && strtol(GDALVersionInfo("VERSION_NUM"), NULL, 10) < 3080000)
        return FAIL(t, K2R_INVALID,
                    "it is Zarr version 3, which needs GDAL 3.8, and this is %s; write it with zarr_format=2",
                    GDALVersionInfo("RELEASE_NAME"));
    bool is_array = holds_file(s->path, ".zarray");
    if (is_array || holds_file(s->path, ".zgroup") || holds_file(s->path, ".zmetadata") ||
        holds_file(s->path, "zarr.json"))
        s->format = &GDAL_ARRAYS_FORMAT;
    char *slash = strrchr(s->path, '/');
    if (!is_array || !slash || s->variable || !holds_file(s->path, "../.zgroup"))
        return K2R_OK;
    *slash = 0;
    return (s->variable = strdup(slash + 1)) ? K2R_OK : FAIL_MEMORY(t);
}

static k2r_status identify(task *t, source *s) {
    netcdf_kind kind;
    VSIStatBufL status;
    if (VSIStatL(s->path, &status) != 0)
        return K2R_OK;
    if (VSI_ISDIR(status.st_mode))
        return identify_zarr(t, s);
    if (strncmp(s->path, "/vsi", 4) == 0 && GDALIdentifyDriverEx(s->path, 0, (const char *[]){"netCDF", NULL}, NULL)) {
        s->format = &GDAL_ARRAYS_FORMAT;
        return K2R_OK;
    }
    TRY(identify_netcdf(t, s->path, &kind));
    s->format = kind == NOT_NETCDF ? NULL : &NETCDF_FORMAT;
    s->may_be_other = kind == HDF5_FILE && !has_extension(s->path, ".nc") && !has_extension(s->path, ".nc4");
    return K2R_OK;
}

static k2r_status open_field(task *t, cf_field *f, reader **out) {
    SCOPED_CRS owned_crs crs = {0};
    SCOPED(regrid_plan_release) regrid_plan *plan = NULL;
    SCOPED_READER reader *r = NULL;
    if (array_size(f->array) == 0)
        return FAIL(t, K2R_INVALID, "its variable %s has no cells", f->array->path);
    TRY(describe_values(t, f));
    TRY(describe_times(t, f));
    TRY(describe_bands(t, f));
    TRY(describe_grid(t, f, &crs, &plan));
    TRY(open_slab_reader(t, f, &r));
    if (plan) {
        TRY(regrid_reader(t, plan, &r));
        field_warn(f, "its %lld x %lld cells are put on a regular grid of %lld x %lld, by nearest cell",
                   (long long)f->raster.width, (long long)f->raster.height, (long long)plan->width,
                   (long long)plan->height);
    }
    *out = take(&r);
    return K2R_OK;
}

k2r_status open_cf(task *t, const read_request *request, reader **out) {
    SCOPED(source_free) source s = {0};
    SCOPED(dataset_free) nd_dataset d = {0};
    TRY(split_name(t, request, &s));
    TRY(identify(t, &s));
    if (!s.format)
        return K2R_OK;
    if (dataset_open(t, s.format, s.path, &d) != K2R_OK) {
        if (!s.may_be_other || failure_will_pass(t))
            return failure_of(t);
        t->error = (k2r_error){0};
        return K2R_OK;
    }
    cf_field f = {&d, request};
    TRY(choose_variable(t, &f, s.variable));
    return f.array ? open_field(t, &f, out) : K2R_OK;
}
