/* The fields of a GRIB file that --var picks. */
#pragma once

#include "import/gdal/grib_index.h"
#include "import/gdal/module.h"

/* It borrows from the dataset and the index. */
typedef struct {
    const grib_field *field;
    int number; /* of GDAL's band */
    GDALRasterBandH band;
    const char *element, *level;
    instant time, run;
    int64_t lead; /* seconds from the run to the time */
    int grid;     /* from 1, in the order in which the file first has each */
} grib_message;

/* What tells fields of one element apart, both in --var and in the names of bands. */
typedef enum { BY_LEVEL, BY_MEMBER, BY_RUN, BY_LEAD, BY_GRID, LABEL_COUNT } grib_label;

/* As member=3 or run=2016-01-01T0600. */
void put_label(buffer *out, const grib_message *m, grib_label label);

/* Appends them in order of time. They are of one grid, and of one element unless they are of one time. `wanted` is
 * NULL, or an element and labels between commas. */
k2r_status grib_pick(task *t, GDALDatasetH dataset, const buffer *fields, const char *wanted, buffer *messages);

static inline const char *band_item(GDALRasterBandH band, const char *name) {
    const char *value = GDALGetMetadataItem(band, name, NULL);
    return value ? value : "";
}
