/* The module that reads through GDAL. k2r loads it only when an import needs it. */
#pragma once

#include "base/text.h"
#include "import/items.h"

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

static inline void words_free(char ***words) {
    CSLDestroy(take(words));
}
#define SCOPED_WORDS SCOPED(words_free)

/* An EPSG code if one says it all, and else WKT. */
void put_crs_text(buffer *out, OGRSpatialReferenceH crs);
/* Sets `*is_kept` to whether the geokeys say the same as the text. */
k2r_status convert_crs(task *t, OGRSpatialReferenceH crs, owned_crs *out, bool *is_kept);

/* Says so if a .prj lies beside a file for which GDAL gives no CRS. */
void warn_of_unread_prj(const read_request *request);

/* How a dataset is opened, and which of its bands is which band of which step. Starts zeroed. */
typedef struct {
    buffer dataset_name;     /* for GDAL, if it is not the file's */
    const char *open_option; /* or NULL */
    bool is_text_copy;

    int64_t steps, bands;
    bool is_series;
    buffer numbers;      /* GDAL's, as ints, step by step; 0 for a band that a step lacks */
    buffer names, units; /* each followed by a NUL; empty if the bands' own serve */
    buffer levels;       /* a double for each band, or none */
    instant *times;
    double north, row_height; /* in place of the geotransform's, unless the height is 0 */
    dataset_items items;
} band_layout;

/* Leaves the dataset open only if that is the one that the layout names. */
k2r_status lay_out_grib(task *t, const read_request *request, GDALDatasetH *dataset, band_layout *out);
/* Changes nothing for text of another kind. */
k2r_status lay_out_ascii_grid(task *t, const read_request *request, band_layout *out);
k2r_status open_ascii_copy(task *t, const read_request *request, const char *option, GDALDatasetH *out);

/* GDAL's name for it, from 1; or NULL. */
const char *subdataset(GDALDatasetH dataset, int number);
/* Sets `*name` to what GDAL calls the wanted variable, unless that is the dataset itself. */
k2r_status choose_subdataset(task *t, GDALDatasetH dataset, const read_request *request, const char **name);

/* Its descriptive attributes, and the band's class names. */
void read_items(GDALDatasetH dataset, GDALRasterBandH band, const read_request *request, dataset_items *items);

void correct_modis_scale(GDALDatasetH dataset, const read_request *request, band_info *band, bool is_first);
/* Of a scaled HDF4 variable, whose other values are codes for clouds, water and the like, and not measurements. */
bool read_valid_range(GDALDatasetH dataset, const band_info *band, double range[2]);

k2r_status open_raster(task *t, const read_request *request, reader **out);
k2r_status import_layer(task *t, const read_request *request, layer_writer *w, void (*progress)(double));

bool is_table(const read_request *request);
