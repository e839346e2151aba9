/* Our own reader of GeoTIFFs, through libtiff and libgeotiff. It is parallel, and needs no GDAL. */
#pragma once

#include "import/tiff_io.h"

/* Why GDAL might read the file differently; both NULL if it would not. */
typedef struct {
    const char *cells;    /* ours would be wrong */
    const char *metadata; /* ours would lack something */
    bool has_more_images;
} tiff_doubts;

/* Gives NULL for a file that is not a TIFF, and for one whose cells are in doubt. */
k2r_status tiff_reader_open(task *t, const read_request *request, tiff_doubts *doubts, reader **out);

/* Leaves its description empty if the cells are in doubt. */
k2r_status tiff_describe(task *t, TIFF *tiff, const read_request *request, tiff_doubts *doubts, reader *out);
