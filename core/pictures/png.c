/* An image as PNG. libdeflate compresses a tile several times as fast as libpng's zlib, and the rest is three chunks.
 */
#include <libdeflate.h>

#include "base/lazy_library.h"
#include "pictures/image.h"

#define DEFLATE_FUNCTIONS(X)                                                                                           \
    X(libdeflate_alloc_compressor)                                                                                     \
    X(libdeflate_free_compressor) X(libdeflate_zlib_compress) X(libdeflate_zlib_compress_bound) X(libdeflate_crc32)
LAZY_LIBRARY(deflate, DEFLATE_LIBRARY, DEFLATE_FUNCTIONS)

enum { FASTEST_LEVEL = 1, BITS_A_CHANNEL = 8, COLOUR_TYPE_RGBA = 6, FILTER_NONE = 0 };

static void put_big_endian(buffer *out, uint64_t value) {
    put_fixed(out, __builtin_bswap32((uint32_t)value), 4);
}

static void put_chunk(buffer *out, const char *kind, const uint8_t *bytes, size_t size) {
    put_big_endian(out, size);
    put_text(out, kind);
    put_bytes(out, bytes, size);
    if (!out->failed)
        put_big_endian(out, deflate.libdeflate_crc32(0, out->data + out->size - size - 4, size + 4));
}

static k2r_status compress(task *t, const buffer *plain, buffer *out) {
    struct libdeflate_compressor *compressor = deflate.libdeflate_alloc_compressor(FASTEST_LEVEL);
    if (!compressor)
        return FAIL_MEMORY(t);
    if (buffer_extend(out, deflate.libdeflate_zlib_compress_bound(compressor, plain->size)))
        buffer_truncate(out,
                        deflate.libdeflate_zlib_compress(compressor, plain->data, plain->size, out->data, out->size));
    deflate.libdeflate_free_compressor(compressor);
    return buffer_status(t, out);
}

k2r_status image_write_png(task *t, const image *picture, buffer *out) {
    if (!deflate_load())
        return FAIL(t, K2R_SYSTEM, "a picture needs %s, which did not load", DEFLATE_LIBRARY);
    SCOPED_BUFFER buffer header = {0}, rows = {0}, compressed = {0};
    put_big_endian(&header, picture->w);
    put_big_endian(&header, picture->h);
    put_bytes(&header, (uint8_t[]){BITS_A_CHANNEL, COLOUR_TYPE_RGBA, 0, 0, 0}, 5);
    /* A ramp has few colours, which repeat whole. A filter would hide that. */
    for (int64_t y = 0; y < picture->h; y++) {
        put_char(&rows, FILTER_NONE);
        put_bytes(&rows, picture->pixels + y * picture->w, picture->w * sizeof(pixel));
    }
    if (header.failed || rows.failed)
        return FAIL_MEMORY(t);
    TRY(compress(t, &rows, &compressed));
    put_text(out, "\x89PNG\r\n\x1a\n");
    put_chunk(out, "IHDR", header.data, header.size);
    put_chunk(out, "IDAT", compressed.data, compressed.size);
    put_chunk(out, "IEND", header.data, 0);
    return K2R_OK;
}
