/* libk2r: compressed rasters that are their own index.
 *
 * A function that can fail returns a status and, if `error` is not NULL, describes the failure there. The library
 * never prints or exits. A view is immutable: any number of threads may read it at once. */
#ifndef K2R_H
#define K2R_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define K2R_API __attribute__((visibility("default")))

typedef enum {
    K2R_OK,
    K2R_NOT_FOUND,   /* no such store, band or step */
    K2R_INVALID,     /* a malformed request, or grids that do not match */
    K2R_OUTSIDE,     /* a cell or window outside the raster */
    K2R_TOO_BIG,     /* past a stated limit */
    K2R_TOO_LONG,    /* a name or expression past its length limit */
    K2R_NOT_A_STORE, /* some other kind of file */
    K2R_TOO_NEW,     /* written by a newer version */
    K2R_DAMAGED,
    K2R_SYSTEM, /* the operating system refused; the message says why */
    K2R_NO_MEMORY,
    K2R_INTERRUPTED
} k2r_status;

typedef struct {
    k2r_status status;
    char message[1024];
} k2r_error;

typedef enum {
    K2R_UINT8,
    K2R_INT8,
    K2R_UINT16,
    K2R_INT16,
    K2R_UINT32,
    K2R_INT32,
    K2R_UINT64,
    K2R_INT64,
    K2R_FLOAT32,
    K2R_FLOAT64
} k2r_type;

/* A raster: a store or an expression over stores. */
typedef struct k2r_view k2r_view;

typedef struct {
    int64_t width, height, bands, steps;
    k2r_type type;
    double geotransform[6]; /* in GDAL's order */
    const char *crs;        /* text that PROJ reads, or ""; it lives as long as the view */
} k2r_info;

/* A rectangle of one band of one step. Everything counts from 0. */
typedef struct {
    int64_t x, y, width, height, band, step;
} k2r_window;

/* Of the valid cells' physical values. With no valid cell, min, max, mean and stddev are NaN. */
typedef struct {
    uint64_t count;
    double min, max, sum, mean, stddev;
} k2r_stats;

/* The text lives as long as the view, and is "" where there is none. */
typedef struct {
    const char *name, *units;
    double scale, offset; /* physical value = stored value * scale + offset */
} k2r_band;

/* How the calls of one thread work. All zeros is the default. */
typedef struct {
    int threads;                   /* that one call may use; 0 for every core */
    const volatile int *cancelled; /* or NULL. While it is not 0, calls end soon with K2R_INTERRUPTED */
} k2r_options;

K2R_API const char *k2r_version(void);
/* For the calling thread's later calls. NULL restores the default. */
K2R_API void k2r_set_options(const k2r_options *options);
/* What the mount answers for a status. */
K2R_API int k2r_errno(k2r_status status);

/* Views */

/* Both give the caller a view to close. `expression` names the stores in `directory`. */
K2R_API k2r_status k2r_open(const char *path, k2r_view **view, k2r_error *error);
K2R_API k2r_status k2r_calc(const char *directory, const char *expression, k2r_view **view, k2r_error *error);
K2R_API void k2r_close(k2r_view *view);

K2R_API void k2r_describe(const k2r_view *view, k2r_info *info);
K2R_API k2r_status k2r_describe_band(const k2r_view *view, int64_t band, k2r_band *info, k2r_error *error);
/* 1 if one stored value marks nodata, which is then put in `value`, in the view's type. Else 0. */
K2R_API int k2r_nodata(const k2r_view *view, void *value);

enum { K2R_TIME_BYTES = 48 };
/* A step's time in ISO 8601. K2R_NOT_FOUND if the view has no such step, or no times. */
K2R_API k2r_status k2r_time(const k2r_view *view, int64_t step, char text[K2R_TIME_BYTES], k2r_error *error);
/* The times' calendar, by its name in the CF conventions. */
K2R_API const char *k2r_calendar(const k2r_view *view);

/* Fills `values`, which holds width * height numbers, with physical values in row order; nodata is NaN. */
K2R_API k2r_status k2r_read(k2r_view *view, const k2r_window *window, double *values, k2r_error *error);
/* The same for `steps` steps from the window's, one after another. On a long series it is far faster than a loop. */
K2R_API k2r_status k2r_read_steps(k2r_view *view, const k2r_window *window, int64_t steps, double *values,
                                  k2r_error *error);
/* Fills `values` with the stored values of `steps` steps from the window's, in the view's type. Unless it is NULL,
 * `valid` gets 1 or 0 for each. Both hold steps * height * width cells, in that order. */
K2R_API k2r_status k2r_read_stored(k2r_view *view, const k2r_window *window, int64_t steps, void *values,
                                   uint8_t *valid, k2r_error *error);
K2R_API k2r_status k2r_statistics(k2r_view *view, const k2r_window *window, k2r_stats *stats, k2r_error *error);

/* 1 if the file is one of the stores that the view reads, under any name. Else 0. */
K2R_API int k2r_reads_file(const k2r_view *view, const char *path);
/* Writes the view as a store, which appears whole or not at all. Refuses to replace a file. */
K2R_API k2r_status k2r_save(k2r_view *view, const char *path, k2r_error *error);

/* Paths */

/* What a path of the mount names, with no mount. Any number of threads may use it at once. */
typedef struct k2r_path k2r_path;

/* Gives the caller a path to close, such as "r/dem/zonal/counties.csv" over the stores in `directory`. */
K2R_API k2r_status k2r_path_open(const char *directory, const char *name, k2r_path **path, k2r_error *error);
K2R_API void k2r_path_close(k2r_path *path);
K2R_API int k2r_path_is_directory(const k2r_path *path);
/* Why the answer, though right, may not be what was meant; or "". It lives as long as the path. */
K2R_API const char *k2r_path_warning(const k2r_path *path);

/* Of a view's directory or its .tif. Gives the caller a view to close, which may outlive the path. */
K2R_API k2r_status k2r_path_view(k2r_path *path, k2r_view **view, k2r_error *error);

/* Of a file. Finding the size of a table runs its query. */
K2R_API k2r_status k2r_path_size(k2r_path *path, uint64_t *size, k2r_error *error);
/* `*size` comes in as the room in `bytes`, and is less afterwards only at the end of the file. */
K2R_API k2r_status k2r_path_read(k2r_path *path, uint64_t offset, void *bytes, size_t *size, k2r_error *error);

/* Of a directory. Calls `visit` for each name, which lives for that call. */
K2R_API k2r_status k2r_path_list(k2r_path *path, void (*visit)(void *context, const char *name, int is_directory),
                                 void *context, k2r_error *error);

#ifdef __cplusplus
}
#endif
#endif
