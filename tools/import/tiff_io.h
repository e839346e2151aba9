/* Setting libtiff up, and reading geokeys. */
#pragma once

#include <xtiffio.h>

#include "base/lazy_library.h"
#include "import/reader.h"

/* libtiff and its codecs would double the time that k2r takes to start, so it is loaded when a command needs it. */
/* clang-format off */
#define TIFF_FUNCTIONS(X) \
    X(TIFFClientOpen) X(TIFFClose) X(TIFFComputeStrip) X(TIFFComputeTile) X(TIFFFdOpen) X(TIFFGetField) \
    X(TIFFGetStrileByteCount) X(TIFFGetStrileByteCountWithErr) X(TIFFGetTagListCount) X(TIFFGetTagListEntry) \
    X(TIFFIsCODECConfigured) X(TIFFIsTiled) X(TIFFMergeFieldInfo) X(TIFFReadDirectory) X(TIFFReadEncodedStrip) \
    X(TIFFReadEncodedTile) X(TIFFReadScanline) X(TIFFScanlineSize64) X(TIFFSetErrorHandler) X(TIFFSetField) \
    X(TIFFSetTagExtender) X(TIFFSetWarningHandler) X(TIFFStripSize64) X(TIFFTileSize) X(TIFFTileSize64) \
    X(TIFFWriteDirectory) X(TIFFWriteEncodedTile) X(TIFFWriteRawTile) X(TIFFGetStrileOffset) X(TIFFIsByteSwapped)
/* clang-format on */
extern struct tiff_functions { TIFF_FUNCTIONS(LAZY_MEMBER) } libtiff;

/* Comes before all else here. Loads libtiff, teaches it the GeoTIFF and GDAL tags, and makes its messages remarks. */
k2r_status tiff_prepare(task *t);
/* This thread's first error since it last asked. */
const char *tiff_last_error(void);

static inline void tiff_close(TIFF **tiff) {
    if (*tiff)
        libtiff.TIFFClose(take(tiff));
}
#define SCOPED_TIFF SCOPED(tiff_close)

static inline int tiff_short_field(TIFF *tiff, int tag, int otherwise) {
    uint16_t value;
    return libtiff.TIFFGetField(tiff, tag, &value) ? value : otherwise;
}

/* Any number of these may read one descriptor, which they borrow, at once. NULL on failure. */
TIFF *tiff_open_shared(int fd, const char *name);

/* Copies the three geokey tags. The raster type is set to "area", which is what a geotransform describes; returns
 * whether it was "point". */
bool tiff_read_geokeys(TIFF *tiff, owned_crs *out);
/* A key whose value is one short, or 0. */
int geokey_value(const buffer *keys, int key);
/* The file's CRS as libgeotiff understands it, if it does. */
void tiff_put_proj_string(TIFF *tiff, buffer *out);
