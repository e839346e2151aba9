/* The named items of a GeoTIFF or another of GDAL's datasets, sorted into a raster's lists of attributes. */
#pragma once

#include "import/reader.h"

/* Starts zeroed. */
typedef struct {
    buffer all; /* as they were given */
    buffer quantity, provenance, level_axis, class_names;
} dataset_items;

void items_add(dataset_items *items, const char *name, const char *text);
/* The raster, which will be that reader's description, borrows from the items. */
k2r_status items_apply(task *t, dataset_items *items, raster *r, reader *owner);
void items_free(dataset_items *items);
#define SCOPED_ITEMS SCOPED(items_free)
