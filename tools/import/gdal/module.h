/* The module that reads through GDAL. k2r loads it only when an import needs it. */
#pragma once

#include "base/text.h"
#include "import/reader.h"

#include <cpl_conv.h>
#include <cpl_string.h>
#include <cpl_vsi.h>
#include <gdal.h>
#include <ogr_api.h>
#include <ogr_srs_api.h>

/* Registers the drivers, makes remarks of their messages, and forgets any earlier error. */
void gdal_prepare(void);
#define FAIL_IN_GDAL(t, what)                                                                                          \
    FAIL(t, K2R_DAMAGED, "%s: %s", what, *CPLGetLastErrorMsg() ? CPLGetLastErrorMsg() : "GDAL gives no reason")

static inline void dataset_close(GDALDatasetH *dataset) {
    if (*dataset)
        GDALClose(take(dataset));
}
#define SCOPED_DATASET SCOPED(dataset_close)

/* An EPSG code if one says it all, and else WKT. */
void put_crs_text(buffer *out, OGRSpatialReferenceH crs);
/* Sets `*is_kept` to whether the geokeys say the same as the text. */
k2r_status convert_crs(task *t, OGRSpatialReferenceH crs, owned_crs *out, bool *is_kept);

/* Which of a dataset's bands is which band of which step. Starts zeroed. */
typedef struct {
    int64_t steps, bands;
    bool is_series;
    buffer numbers; /* GDAL's, as ints, step by step */
    buffer names;   /* each followed by a NUL; empty if the bands' own descriptions serve */
    instant *times;
    const char *calendar;
} band_layout;

k2r_status find_band_layout(task *t, GDALDatasetH dataset, const read_request *request, band_layout *out);
void band_layout_free(band_layout *layout);

k2r_status open_raster(task *t, const read_request *request, reader **out);
k2r_status import_layer(task *t, const read_request *request, layer_writer *w, void (*progress)(double));

/* As read_text, within the limit on what is copied for GDAL. */
k2r_status read_text_input(task *t, const char *path, buffer *out);
/* Takes over `text` and opens it in place of the file at `path`: as a grid for GDAL_OF_RASTER, or as CSV for
 * GDAL_OF_VECTOR. */
k2r_status open_text_copy(task *t, const char *path, buffer *text, unsigned kind, const char *const *options,
                          GDALDatasetH *out);

bool is_csv_name(const char *path);
/* Opens a table as people save it. `*has_degrees` says that its columns are called longitude and latitude. */
k2r_status open_csv(task *t, const read_request *request, GDALDatasetH *out, bool *has_degrees);
