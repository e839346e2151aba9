/* NumPy's .npy, version 1.0. */
#include "formats/formats.h"

/* Its rows run the raster's whole width, but a leaf is 16 rows high. Strips of that height are decoded once and kept
 * in the cache for the reads that follow. */
enum { STRIP_CELLS = 1 << 19 };

typedef struct {
    content content;
    buffer header;
} npy;

typedef struct {
    cache_item item;
    alignas(8) uint8_t bytes[];
} strip;

/* The strip's area that holds a cell: some rows, or in a very wide raster part of one. */
static area strip_around(const view *v, int64_t column, int64_t row) {
    int64_t rows = LEAF_SIDE;
    while (rows > 1 && rows * v->raster.width > STRIP_CELLS)
        rows /= 2;
    return area_within((area){column - column % STRIP_CELLS, row - (row + v->phase_y) % rows, STRIP_CELLS, rows, 0},
                       raster_area(&v->raster));
}

static k2r_status read_npy(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    const buffer *header = &((npy *)c)->header;
    const raster *r = &c->view->raster;
    size_t done = offset < header->size ? MIN(size, header->size - offset) : 0, cell_size = type_size(r->type);
    if (done)
        memcpy(out, header->data + offset, done);
    while (done < size) {
        uint64_t at = offset + done - header->size;
        int64_t cell = (int64_t)(at / cell_size), index = cell / (r->width * r->height);
        area a = strip_around(c->view, cell % r->width, cell / r->width % r->height);
        uint64_t start = ((index * r->height + a.y) * r->width + a.x) * cell_size, bytes = a.w * a.h * cell_size;
        size_t count = MIN(size - done, start + bytes - at);
        cache_key key = {c->cache_owner, start};
        strip *found = (strip *)task_find(t, key);
        SCOPED_MEMORY strip *made = found ? NULL : malloc(sizeof *made + bytes);
        if (!found) {
            if (!made)
                return FAIL_MEMORY(t);
            made->item = (cache_item){.key = key, .bytes = sizeof *made + bytes, .references = 1};
            TRY(view_read(t, c->view, raster_plane(r, index), a, (cells){r->type, made->bytes, NULL, a.w}));
            found = count < bytes ? (strip *)task_keep(t, take(&made)) : made;
        }
        memcpy(out + done, found->bytes + (at - start), count);
        done += count;
    }
    return K2R_OK;
}

static void destroy(content *c) {
    buffer_free(&((npy *)c)->header);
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
    put_format(header, "{'descr': '%c%c%d', 'fortran_order': False, 'shape': (", type_size(r->type) == 1 ? '|' : '<',
               type_is_float(r->type)    ? 'f'
               : type_is_signed(r->type) ? 'i'
                                         : 'u',
               type_size(r->type));
    if (r->is_series)
        put_format(header, "%lld, ", (long long)r->steps);
    if (r->bands > 1)
        put_format(header, "%lld, ", (long long)r->bands);
    put_format(header, "%lld, %lld), }", (long long)r->height, (long long)r->width);
    put_format(header, "%*s\n", HEADER_BYTES - 1 - (int)header->size, "");
    TRY(buffer_status(t, header));
    c->size = HEADER_BYTES + r->width * r->height * raster_planes(r) * type_size(r->type);
    *out = take(&c);
    return K2R_OK;
}
