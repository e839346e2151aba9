/* A raster file being imported. There are two kinds of reader: ours for TIFF, and GDAL's for everything else. */
#pragma once

#include <float.h>

#include "store/raster.h"
#include "vector/layer_writer.h"

/* The first member of a reader's own state. */
typedef struct reader {
    owned_raster description; /* without times */
    instant *times;           /* in the file's own order, which may be any; NULL if not known */
    int64_t block_rows;       /* reads are cheapest when they end on a multiple of this */
    bool gives_validity;      /* else it follows from the description, and `valid` is NULL in a read */

    /* What a series' own GeoTIFF says that its bands' names do not; else 0 and NULL. */
    int64_t stated_steps;
    char *stated_band_name;

    /* Fills one `cells` for each band. */
    k2r_status (*read)(task *t, struct reader *self, int64_t step, area a, const cells *bands);
    /* Optional, for a file of one step: the same for `count` of its bands. */
    k2r_status (*read_bands)(task *t, struct reader *self, int64_t first, int64_t count, area a, const cells *bands);
    bool has_bands_apart; /* so that costs nothing for the others */
    /* Closes the file until the next read. */
    void (*suspend)(struct reader *self);
    void (*destroy)(struct reader *self);
} reader;

static inline void reader_free(reader **handle) {
    reader *r = take(handle);
    if (!r)
        return;
    r->suspend(r);
    r->destroy(r);
    owned_raster_free(&r->description);
    free(r->times);
    free(r->stated_band_name);
    free(r);
}
#define SCOPED_READER SCOPED(reader_free)

/* A tag for the end of Float32's range is often printed a little past it, or is the end of Float64's. */
static inline void set_tagged_nodata(raster *r, long double nodata) {
    bool is_past_end = r->type == K2R_FLOAT32 && isfinite(nodata) && fabsl(nodata) > FLT_MAX;
    raster_set_nodata(r, is_past_end ? copysignl(FLT_MAX, nodata) : nodata);
}

typedef struct {
    const char *path;
    const char *name;     /* for messages: what the user gave, which may be the archive that `path` came out of */
    const char *variable; /* or NULL */
    const crs_info *crs;  /* replaces the file's own, or NULL */
    const char *charset;  /* of its text, or NULL */
    bool regrids;         /* an uneven or curvilinear grid is to be put on a regular one */
    bool keeps_units;     /* GRIB's values are to stay as they are in the file */
    bool omits_units;     /* of GRIB, for appending to a store that was made without them */
    bool omits_places;    /* of NetCDF, likewise */
    /* The importer applies the rest itself. A reader need only hold back warnings that they answer. */
    bool has_scale, has_offset, has_times;
    double scale, offset;
    const char *units; /* or NULL */
    void (*warn)(const char *format, ...) PRINTF_LIKE(1, 2);
} read_request;

/* A CRS that owns its parts. Starts zeroed. */
typedef struct {
    crs_info crs;
    buffer text, keys, doubles, ascii;
} owned_crs;

/* Points `crs` at the buffers. */
static inline k2r_status owned_crs_settle(task *t, owned_crs *c) {
    c->crs = (crs_info){buffer_text(&c->text),
                        {c->keys.data, c->keys.size},
                        {c->doubles.data, c->doubles.size},
                        {c->ascii.data, c->ascii.size}};
    return c->text.failed || c->keys.failed || c->doubles.failed || c->ascii.failed ? FAIL_MEMORY(t) : K2R_OK;
}

static inline void owned_crs_free(owned_crs *c) {
    buffer_free(&c->text);
    buffer_free(&c->keys);
    buffer_free(&c->doubles);
    buffer_free(&c->ascii);
}
#define SCOPED_CRS SCOPED(owned_crs_free)

/* What the GDAL module exports, under the name GDAL_MODULE_SYMBOL. */
typedef struct {
    const char *version; /* of k2r, which must match */
    /* Comes first, with the program's functions of remarks.h. */
    void (*start)(void (*hear)(const char *text), k2r_status (*review)(task *t, const char *name));
    /* Gives NULL if the file is a vector layer. */
    k2r_status (*open_raster)(task *t, const read_request *request, reader **out);
    k2r_status (*import_layer)(task *t, const read_request *request, layer_writer *w, void (*progress)(double));
    /* From anything that GDAL takes for a CRS. */
    k2r_status (*parse_crs)(task *t, const char *text, owned_crs *out);
    /* The text of a file's CRS. */
    k2r_status (*read_crs_text)(task *t, const char *path, buffer *out);
} gdal_module;

#define GDAL_MODULE_SYMBOL "k2r_gdal_module"

/* Loads it the first time. Fails with a message that says what to install. */
k2r_status gdal_module_load(task *t, const gdal_module **out);
