/* NumPy's .npy, version 1.0. */
#include "formats/cell_array.h"
#include "formats/formats.h"

typedef struct {
    content content;
    buffer header;
} npy;

static k2r_status read_npy(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    const buffer *header = &((npy *)c)->header;
    size_t done = offset < header->size ? MIN(size, header->size - offset) : 0;
    if (done)
        memcpy(out, header->data + offset, done);
    return read_cell_array(t, c, LITTLE_ENDIAN_CELLS, offset + done - header->size, size - done, out + done);
}

static void destroy(content *c) {
    buffer_free(&((npy *)c)->header);
}

const char *numpy_type(k2r_type type) {
    static const char *const names[TYPE_COUNT] = {"|u1", "|i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8"};
    return names[type];
}

k2r_status npy_content(task *t, view *v, content **out) {
    enum { PREAMBLE = 10, HEADER_BYTES = 128 };
    static const content_class class = {.read = read_npy, .destroy = destroy};
    const raster *r = &v->raster;
    SCOPED_CONTENT content *c = content_new(&class, sizeof(npy), v);
    if (!c)
        return FAIL_MEMORY(t);
    buffer *header = &((npy *)c)->header;
    put_bytes(header, "\x93NUMPY\x01\x00", 8);
    put_fixed(header, HEADER_BYTES - PREAMBLE, 2);
    put_format(header, "{'descr': '%s', 'fortran_order': False, 'shape': (", numpy_type(r->type));
    if (r->is_series)
        put_format(header, "%lld, ", (long long)r->steps);
    if (r->bands > 1)
        put_format(header, "%lld, ", (long long)r->bands);
    put_format(header, "%lld, %lld), }", (long long)r->height, (long long)r->width);
    put_format(header, "%*s\n", HEADER_BYTES - 1 - (int)header->size, "");
    TRY(buffer_status(t, header));
    c->size = HEADER_BYTES + cell_array_bytes(r);
    *out = take(&c);
    return K2R_OK;
}
