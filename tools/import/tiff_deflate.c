#include "import/tiff_deflate.h"

#include <libdeflate.h>

#include "base/file.h"

#define DEFLATE_FUNCTIONS(X)                                                                                           \
    X(libdeflate_alloc_decompressor) X(libdeflate_zlib_decompress) X(libdeflate_free_decompressor)
LAZY_LIBRARY(deflate, DEFLATE_LIBRARY, DEFLATE_FUNCTIONS)

/* Each sample was stored as its difference from the same one of the cell before. */
ALWAYS_INLINE void sum_samples(uint8_t *row, int64_t row_bytes, int samples, size_t size) {
    for (int sample = 0; sample < samples; sample++) {
        uint64_t sum = 0;
        for (uint8_t *at = row + sample * size; at < row + row_bytes; at += samples * size) {
            uint64_t difference = 0;
            memcpy(&difference, at, size);
            sum += difference;
            memcpy(at, &sum, size);
        }
    }
}

/* A row of floats was stored as all their highest bytes, then all their next, and so on. */
ALWAYS_INLINE void gather_floats(uint8_t *restrict row, const uint8_t *restrict planes, int64_t count, int size) {
    for (int64_t i = 0; i < count; i++)
        for (int byte = 0; byte < size; byte++)
            row[i * size + byte] = planes[(size - 1 - byte) * count + i];
}

static void undo_predictor(int predictor, tiff_block b, uint8_t *spare_row) {
    for (uint8_t *row = b.bytes; row < b.bytes + b.rows * b.row_bytes; row += b.row_bytes) {
        if (predictor == PREDICTOR_FLOATINGPOINT || b.sample_bytes == 1)
            sum_samples(row, b.row_bytes, b.samples, 1);
        else if (b.sample_bytes == 2)
            sum_samples(row, b.row_bytes, b.samples, 2);
        else if (b.sample_bytes == 4)
            sum_samples(row, b.row_bytes, b.samples, 4);
        else
            sum_samples(row, b.row_bytes, b.samples, 8);
        if (predictor != PREDICTOR_FLOATINGPOINT)
            continue;
        memcpy(spare_row, row, b.row_bytes);
        if (b.sample_bytes == 4)
            gather_floats(row, spare_row, b.row_bytes / 4, 4);
        else
            gather_floats(row, spare_row, b.row_bytes / 8, 8);
    }
}

static uint8_t *make_room(buffer *b, size_t size) {
    buffer_truncate(b, 0);
    return buffer_extend(b, size);
}

static k2r_status inflate_whole(task *t, tiff_inflater *z, tiff_block b) {
    enum { MOST_SURPLUS = 256 << 20 };
    size_t room = b.room, made = 0;
    enum libdeflate_result result =
        deflate.libdeflate_zlib_decompress(z->decompressor, z->packed.data, z->packed.size, b.bytes, room, &made);
    /* Some writers pad a strip past the image's last row. */
    while (result == LIBDEFLATE_INSUFFICIENT_SPACE && room < (size_t)b.room + MOST_SURPLUS) {
        if (!make_room(&z->spare, room = 2 * room + 4096))
            return FAIL_MEMORY(t);
        result = deflate.libdeflate_zlib_decompress(z->decompressor, z->packed.data, z->packed.size, z->spare.data,
                                                    room, &made);
        if (result == LIBDEFLATE_SUCCESS)
            memcpy(b.bytes, z->spare.data, b.room);
    }
    return result == LIBDEFLATE_SUCCESS && (int64_t)made >= b.rows * b.row_bytes
               ? K2R_OK
               : FAIL(t, K2R_DAMAGED, "it is damaged: its block %u does not inflate, or fails its checksum", b.number);
}

k2r_status tiff_inflate(task *t, tiff_inflater *z, TIFF *tiff, int fd, tiff_block block, bool *is_decoded) {
    int compression = tiff_short_field(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    *is_decoded = false;
    if ((compression != COMPRESSION_DEFLATE && compression != COMPRESSION_ADOBE_DEFLATE) ||
        tiff_short_field(tiff, TIFFTAG_FILLORDER, FILLORDER_MSB2LSB) != FILLORDER_MSB2LSB)
        return K2R_OK;
    if (!deflate_load())
        return FAIL(t, K2R_SYSTEM, "reading it needs %s, which did not load", DEFLATE_LIBRARY);
    uint64_t size = MIN(libtiff.TIFFGetStrileByteCount(tiff, block.number), 2 * (uint64_t)block.room + (16 << 20));
    if (!z->decompressor)
        z->decompressor = deflate.libdeflate_alloc_decompressor();
    if (!z->decompressor || !make_room(&z->packed, size))
        return FAIL_MEMORY(t);
    if (read_at(t, fd, libtiff.TIFFGetStrileOffset(tiff, block.number), z->packed.data, size) != K2R_OK)
        return FAIL_WITHIN(t, "it is damaged or cut short");
    TRY(inflate_whole(t, z, block));
    int predictor = tiff_short_field(tiff, TIFFTAG_PREDICTOR, PREDICTOR_NONE);
    *is_decoded =
        !libtiff.TIFFIsByteSwapped(tiff) && (predictor == PREDICTOR_NONE || predictor == PREDICTOR_HORIZONTAL ||
                                             (predictor == PREDICTOR_FLOATINGPOINT && block.sample_bytes >= 4));
    if (!*is_decoded || predictor == PREDICTOR_NONE)
        return K2R_OK;
    if (!make_room(&z->spare, block.row_bytes))
        return FAIL_MEMORY(t);
    undo_predictor(predictor, block, z->spare.data);
    return K2R_OK;
}

void tiff_inflater_free(tiff_inflater *z) {
    if (z->decompressor)
        deflate.libdeflate_free_decompressor(take(&z->decompressor));
    buffer_free(&z->packed);
    buffer_free(&z->spare);
}
