/* The input is a snapshot and then a log, each as its summary and its bytes. */
#include "fuzz.h"

#include "codec/tile.h"

static tile *open_next(task *t, cursor *c, tile_shape shape, tile *snapshot) {
    summary s = {.count = get_varint(c, (uint64_t)shape.w * shape.h)};
    int64_t lo = unzigzag(get_varint(c, UINT64_MAX)), hi = unzigzag(get_varint(c, UINT64_MAX));
    blob bytes = cursor_rest(get_blob(c));
    if (c->failed || lo > hi || lo < type_min_key(shape.type) || hi > type_max_key(shape.type))
        return NULL;
    if (s.count)
        s.lo = lo, s.hi = hi;
    SCOPED_TILE tile *opened = tile_allocate(shape, &s, bytes.size);
    memcpy(opened->bytes, bytes.data, bytes.size);
    if (tile_open(t, opened, snapshot) != K2R_OK)
        return NULL;
    SCOPED_CELLS cells out = cells_allocate(shape.type, shape.w, shape.h);
    const area all = {0, 0, shape.w, shape.h, 0},
               areas[] = {all, {shape.w / 2, shape.h / 2, 1, 1, 0}, area_within((area){0, 0, 99, 99, 2}, all)};
    for (size_t i = 0; i < COUNT_OF(areas); i++) {
        tile_bounds(opened, areas[i]);
        tile_read(t, opened, areas[i], 0, out);
    }
    return take(&opened);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 4)
        return 0;
    SCOPED_TASK task t = fuzz_task();
    int sets = 1;
    while (kernels_available(sets))
        sets++;
    kernels_use(kernels_available(data[0] % sets));
    tile_shape shape = {(k2r_type)(data[1] % TYPE_COUNT), data[2] + 1, data[3] + 1};
    cursor c = cursor_over(data + 4, size - 4);
    SCOPED_TILE tile *snapshot = open_next(&t, &c, shape, NULL);
    if (snapshot)
        tile_release(&(tile *){open_next(&t, &c, shape, snapshot)});
    return 0;
}
