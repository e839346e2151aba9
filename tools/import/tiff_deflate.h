/* libtiff stops inflating a block once it has enough bytes, before the checksum, so about half of all damaged blocks
 * pass. This inflates them to the end. */
#pragma once

#include "import/tiff_io.h"

/* For one thread. Starts zeroed. */
typedef struct {
    struct libdeflate_decompressor *decompressor;
    buffer packed, spare;
} tiff_inflater;

typedef struct {
    uint32_t number;
    uint8_t *bytes;
    int64_t room, rows, row_bytes; /* in bytes, and the rows that are needed */
    int samples, sample_bytes;     /* interleaved in a cell */
} tiff_block;

/* Sets `*is_decoded` unless the block, which is then whole or not Deflate's, is left to libtiff. */
k2r_status tiff_inflate(task *t, tiff_inflater *z, TIFF *tiff, int fd, tiff_block block, bool *is_decoded);
void tiff_inflater_free(tiff_inflater *z);
