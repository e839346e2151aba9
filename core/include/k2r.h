/* libk2r: compressed rasters that are their own index.
 *
 * A function that can fail returns a status and, if `error` is not NULL, describes the failure there. The library
 * never prints or exits. A view is immutable: any number of threads may read it at once. */
#ifndef K2R_H
#define K2R_H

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

K2R_API const char *k2r_version(void);

/* Both give the caller a view to close. `expression` names the stores in `directory`. */
K2R_API k2r_status k2r_open(const char *path, k2r_view **view, k2r_error *error);
K2R_API k2r_status k2r_calc(const char *directory, const char *expression, k2r_view **view, k2r_error *error);
K2R_API void k2r_close(k2r_view *view);

K2R_API void k2r_describe(const k2r_view *view, k2r_info *info);

/* Fills `values`, which holds width * height numbers, with physical values in row order; nodata is NaN. */
K2R_API k2r_status k2r_read(k2r_view *view, const k2r_window *window, double *values, k2r_error *error);
K2R_API k2r_status k2r_statistics(k2r_view *view, const k2r_window *window, k2r_stats *stats, k2r_error *error);

/* Writes the view as a store, which appears whole or not at all. Refuses to replace a file. */
K2R_API k2r_status k2r_save(k2r_view *view, const char *path, k2r_error *error);

#ifdef __cplusplus
}
#endif
#endif
