/* libnetcdf writes only to a file that it opens by name. That one is unlinked at once and copied to the output at the
 * end, so that a killed export leaves nothing behind. */
#include "cli/netcdf_writer.h"

#include <fcntl.h>
#include <limits.h>
#include <netcdf.h>
#include <stdio.h>
#include <sys/sendfile.h>

#include "base/file.h"
#include "base/lazy_library.h"
#include "climate/chunks.h"

#define NETCDF_FUNCTIONS(X)                                                                                            \
    X(nc_close)                                                                                                        \
    X(nc_create)                                                                                                       \
    X(nc_def_dim)                                                                                                      \
    X(nc_def_var)                                                                                                      \
    X(nc_def_var_chunking)                                                                                             \
    X(nc_def_var_deflate) X(nc_def_var_fill) X(nc_enddef) X(nc_put_att) X(nc_put_vara) X(nc_strerror)
LAZY_LIBRARY(netcdf, NETCDF_LIBRARY, NETCDF_FUNCTIONS)

enum { DEFLATE_LEVEL = 4, CHUNKS_A_THREAD = 4, COPY_BYTES = 1 << 30 };

static const nc_type TYPES[TYPE_COUNT] = {NC_UBYTE, NC_BYTE,   NC_USHORT, NC_SHORT, NC_UINT,
                                          NC_INT,   NC_UINT64, NC_INT64,  NC_FLOAT, NC_DOUBLE};

static k2r_status check(task *t, int result) {
    if (result == NC_NOERR)
        return K2R_OK;
    if (errno == ENOSPC || errno == EFBIG || errno == EDQUOT) /* libnetcdf would say only "HDF error" */
        return FAIL_SYSTEM(t, "cannot write");
    return FAIL(t, K2R_SYSTEM, "libnetcdf: %s", netcdf.nc_strerror(result));
}

/* Keeps the entries for the variable's own axes, and returns how many those are. */
static int own_axes(const cf_variable *v, const int64_t all[CF_AXES], size_t own[CF_AXES]) {
    int rank = 0;
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        if (v->spans[axis])
            own[rank++] = all[axis];
    return rank;
}

static k2r_status define_attributes(task *t, int file, int variable, const cf_attributes *list) {
    FOR_EACH_CF_ATTRIBUTE (a, list) {
        SCOPED_MEMORY void *aligned = malloc(a.count * type_size(a.type));
        if (!aligned)
            return FAIL_MEMORY(t);
        memcpy(aligned, a.values, a.count * type_size(a.type));
        int result = netcdf.nc_put_att(file, variable, a.name, a.is_text ? NC_CHAR : TYPES[a.type], a.count, aligned);
        TRY(check(t, result == NC_ENAMEINUSE ? NC_NOERR : result)); /* HDF5 keeps a few names, such as CLASS */
    }
    return K2R_OK;
}

static k2r_status define_variable(task *t, int file, const cf_dataset *d, const cf_variable *v,
                                  const int dimension_of[CF_AXES]) {
    int dimensions[CF_AXES], rank = 0, variable;
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        if (v->spans[axis])
            dimensions[rank++] = dimension_of[axis];
    TRY(check(t, netcdf.nc_def_var(file, v->name.text, TYPES[v->type], rank, dimensions, &variable)));
    size_t chunk[CF_AXES];
    if (own_axes(v, cf_chunks_of(d, v).shape, chunk)) {
        TRY(check(t, netcdf.nc_def_var_chunking(file, variable, NC_CHUNKED, chunk)));
        TRY(check(t, netcdf.nc_def_var_deflate(file, variable, true, true, DEFLATE_LEVEL)));
    }
    /* Or readers would take the type's default fill value for nodata. */
    if (v->role == HOLDS_CELLS && !raster_has_nodata(&d->view->raster))
        TRY(check(t, netcdf.nc_def_var_fill(file, variable, true, NULL)));
    return define_attributes(t, file, variable, &v->attributes);
}

static k2r_status define(task *t, int file, const cf_dataset *d) {
    int dimensions[CF_AXES] = {0};
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        if (*d->dimensions[axis].text)
            TRY(check(t, netcdf.nc_def_dim(file, d->dimensions[axis].text, d->lengths[axis], &dimensions[axis])));
    FOR_EACH_VARIABLE (v, d)
        TRY(define_variable(t, file, d, v, dimensions));
    TRY(define_attributes(t, file, NC_GLOBAL, &d->attributes));
    return check(t, netcdf.nc_enddef(file));
}

/* Chunks that are read on every thread, for libnetcdf to compress on one. */
typedef struct {
    const cf_dataset *dataset;
    const cf_variable *variable;
    int64_t first;
    size_t chunk_bytes;
    uint8_t *values;
} batch;

static k2r_status read_in_batch(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const batch *b = context;
    cf_block chunk = cf_chunk(b->dataset, b->variable, b->first + index);
    return cf_read_chunk(t, b->dataset, b->variable, &chunk, b->values + index * b->chunk_bytes);
}

static k2r_status write_variable(task *t, int file, const cf_dataset *d, int variable, const save_options *options) {
    const cf_variable *v = &d->variables[variable];
    int64_t total = cf_chunks_of(d, v).total, most = MIN(total, (int64_t)CHUNKS_A_THREAD * t->threads);
    cf_block largest = cf_chunk(d, v, 0);
    batch b = {d, v, .chunk_bytes = cf_block_size(&largest) * type_size(v->type)};
    SCOPED_MEMORY uint8_t *values = b.values = malloc(most * b.chunk_bytes);
    if (!values)
        return FAIL_MEMORY(t);
    for (; b.first < total; b.first += most) {
        int64_t in_hand = MIN(most, total - b.first);
        TRY(parallel_for(t, in_hand, read_in_batch, &b));
        for (int64_t i = 0; i < in_hand; i++) {
            cf_block chunk = cf_chunk(d, v, b.first + i);
            size_t start[CF_AXES] = {0}, count[CF_AXES] = {0};
            own_axes(v, chunk.start, start);
            own_axes(v, chunk.count, count);
            TRY(check(t, netcdf.nc_put_vara(file, variable, start, count, values + i * b.chunk_bytes)));
        }
        if (options->progress && v->role == HOLDS_CELLS)
            options->progress((double)(b.first + in_hand) / (double)total);
    }
    return K2R_OK;
}

/* HDF5 crashes at exit if it has a file that it could not close, as on a full disk. */
static k2r_status load_netcdf(task *t) {
    if (!netcdf_load())
        return FAIL(t, K2R_SYSTEM, "writing NetCDF-4 needs %s, which did not load; k2r cat PATH.nc does not",
                    NETCDF_LIBRARY);
    void *found = dlsym(dlopen(NETCDF_LIBRARY, RTLD_LAZY | RTLD_NOLOAD), "H5dont_atexit");
    int (*skip_cleaning_up)(void);
    memcpy(&skip_cleaning_up, &found, sizeof found);
    if (found)
        skip_cleaning_up();
    return K2R_OK;
}

/* The name starts with / or ./, as libnetcdf would take some others for URLs. */
static k2r_status create_scratch(task *t, const char *beside, int *fd, int *file) {
    char name[PATH_MAX + 16];
    const char *slash = strrchr(beside, '/');
    snprintf(name, sizeof name, "%s%.*s.k2r-XXXXXX", *beside == '/' ? "" : "./", slash ? (int)(slash + 1 - beside) : 0,
             beside);
    if ((*fd = mkostemp(name, O_CLOEXEC)) < 0)
        return FAIL_SYSTEM(t, "cannot write");
    errno = 0;
    k2r_status status = check(t, netcdf.nc_create(name, NC_NETCDF4 | NC_CLOBBER, file));
    unlink(name);
    return status;
}

static k2r_status write_netcdf(task *t, const cf_dataset *d, const new_file *output, const save_options *options) {
    SCOPED_DESCRIPTOR int scratch = -1;
    int file;
    TRY(create_scratch(t, output->path, &scratch, &file));
    k2r_status status = define(t, file, d);
    for (int variable = 0; !status && variable < d->variable_count; variable++)
        status = write_variable(t, file, d, variable, options);
    int closed = netcdf.nc_close(file);
    TRY(status);
    TRY(check(t, closed));
    for (ssize_t copied; (copied = sendfile(output->fd, scratch, NULL, COPY_BYTES));)
        if (copied < 0)
            return FAIL_SYSTEM(t, "cannot write");
    return K2R_OK;
}

k2r_status view_save_netcdf(task *t, view *v, const char *name, const char *path, const save_options *options) {
    SCOPED_DATASET cf_dataset *d = NULL;
    SCOPED_NEW_FILE new_file output = NO_NEW_FILE;
    TRY(cf_describe(t, v, name, &d));
    TRY(new_file_create(t, path, options->replace, &output));
    TRY(load_netcdf(t));
    if (write_netcdf(t, d, &output, options) != K2R_OK)
        return t->error.status == K2R_SYSTEM ? FAIL_WITHIN(t, "%s", path) : failure_of(t);
    return new_file_publish(t, &output);
}
