#include "codec/wrapped.h"

static bool is_packed(const tile *self) {
    return self->packing.span_count;
}

static bool can_fold(tile_shape shape) {
    return shape.w < LEAF_SIDE && shape.h == LEAF_CELLS;
}

static tile_shape folded_shape(tile_shape shape) {
    return (tile_shape){shape.type, shape.w * LEAF_SIDE, LEAF_SIDE};
}

static k2r_status open_inner(task *t, tile *self, tile_shape shape, const summary *s, cursor c, tile *snapshot) {
    if (!(self->inner = tile_allocate(shape, s, 0)))
        return FAIL_MEMORY(t);
    self->inner->size = cursor_left(&c);
    self->inner->bytes = self->bytes + self->size - self->inner->size;
    TRY(tile_open(t, self->inner, snapshot));
    self->item.bytes += self->inner->item.bytes;
    return K2R_OK;
}

k2r_status wrapped_open(task *t, tile *self, int flags, cursor c, tile *snapshot) {
    if (flags == TILE_FOLDED && can_fold(self->shape) && !snapshot)
        return open_inner(t, self, folded_shape(self->shape), &self->summary, c, NULL);
    if ((flags & ~TILE_OWN_FILL) != TILE_PACKED || !type_is_float(self->shape.type))
        return FAIL_IMPOSSIBLE(t, "encoding");
    self->has_own_fill = flags & TILE_OWN_FILL;
    if (self->has_own_fill)
        self->fill = unzigzag(get_varint(&c, UINT64_MAX));
    self->packing = packing_read(&c, self->shape.h);
    summary numbers = {.count = self->summary.count, .lo = unzigzag(get_varint(&c, UINT32_MAX))};
    numbers.hi = numbers.lo + (int64_t)get_varint(&c, INT32_MAX - numbers.lo);
    if (c.failed)
        return FAIL_IMPOSSIBLE(t, "packing");
    return open_inner(t, self, (tile_shape){K2R_INT32, self->shape.w, self->shape.h}, &numbers, c, snapshot);
}

/* The leaves that hold an area's columns. */
static area folded_area(area a) {
    return (area){a.x * LEAF_SIDE, 0, area_extent(a).w * LEAF_SIDE, LEAF_SIDE, 0};
}

bounds wrapped_bounds(const tile *self, area a) {
    if (!is_packed(self))
        return tile_bounds(self->inner, folded_area(a));
    bounds b = tile_bounds(self->inner, a);
    if (b.valid == NONE_VALID)
        return b;
    b = packing_bounds(&self->packing, self->shape.type, b, (int)a.y, (int)(a.y + area_extent(a).h - 1));
    return (bounds){CLAMP(b.lo, self->summary.lo, self->summary.hi), CLAMP(b.hi, self->summary.lo, self->summary.hi),
                    b.valid};
}

static k2r_status read_folded(task *t, const tile *self, area a, int64_t fill, cells out) {
    leaf_room room;
    for (int64_t x = 0; x < a.w; x++) {
        cells leaf_cells = cells_in_room(&room, out.type, LEAF_SIDE), column = cells_in_room(&room, out.type, 1);
        TRY(tile_read(t, self->inner, folded_area((area){a.x + (x << a.level), 0, 1, 1, 0}), fill, leaf_cells));
        cells_copy(cells_at(out, x, 0), cells_at(column, 0, a.y), 1, a.h, a.level);
    }
    return K2R_OK;
}

static void mark_gaps(const uint8_t *valid, area a, int64_t fill, cells out) {
    for (int64_t y = 0; y < a.h; y++, valid += a.w) {
        cells row = cells_at(out, 0, y);
        for (int64_t x = 0; x < a.w; x++)
            if (!valid[x])
                key_store(row.type, row.values, x, fill);
        if (row.valid)
            memcpy(row.valid, valid, a.w);
    }
}

static void mark_all_valid(area a, cells out) {
    int64_t together = out.stride == a.w ? a.h : 1;
    for (int64_t y = 0; y < a.h; y += together)
        memset(out.valid + y * out.stride, 1, together * a.w);
}

/* A row of leaves at a time, so that the numbers stay in the nearest cache. */
static k2r_status read_packed(task *t, const tile *self, area a, int64_t fill, cells out) {
    enum { ROOM = LEAF_SIDE * TILE_SIDE };
    alignas(64) int32_t values[ROOM];
    uint8_t valid[ROOM];
    bool has_gaps = self->summary.count < (uint64_t)self->shape.w * self->shape.h;
    cells numbers = {K2R_INT32, values, has_gaps ? valid : NULL, a.w};
    int64_t rows = ROOM / round_up(a.w, LEAF_SIDE) / LEAF_SIDE * LEAF_SIDE;
    for (int64_t top = a.y / rows * rows; top < a.y + area_extent(a).h; top += rows) {
        area part = area_within(a, (area){0, top, TILE_SIDE, rows, 0});
        if (area_is_empty(part))
            continue;
        TRY(tile_read(t, self->inner, part, 0, numbers));
        cells to = cells_of_part(out, a, part);
        packing_unpack(&self->packing, values, part, to);
        if (has_gaps)
            mark_gaps(valid, part, fill, to);
        else if (to.valid)
            mark_all_valid(part, to);
    }
    return K2R_OK;
}

k2r_status wrapped_read(task *t, const tile *self, area a, int64_t fill, cells out) {
    return is_packed(self) ? read_packed(t, self, a, fill, out) : read_folded(t, self, a, fill, out);
}

static void keep_if_shorter(buffer *best, const buffer *header, const buffer *inner) {
    if (best->size && best->size <= header->size + inner->size)
        return;
    buffer_truncate(best, 0);
    put_bytes(best, header->data, header->size);
    put_bytes(best, inner->data, inner->size);
    best->failed |= header->failed;
}

/* Gives the packing's bytes and the numbers, or leaves `bytes` empty. */
static k2r_status find_packing(task *t, const tile_input *in, const summary *s, buffer *bytes, cells *numbers) {
    enum { BY_ROWS, AS_TOLD, AS_A_WHOLE, WAYS };
    int w = in->shape.w, h = in->shape.h;
    for (int way = 0; way < WAYS; way++) {
        if (way == AS_TOLD ? !in->packings || !packing_write(bytes, in->packings, h)
                           : !in->seeks_packing || in->is_run != (way == BY_ROWS) ||
                                 !packing_discover(bytes, in->cells, w, h, in->is_run ? 1 : h, s))
            continue;
        size_t size = bytes->size;
        put_zeros(bytes, BITS_SLACK);
        if (bytes->failed || (!numbers->values && !(*numbers = cells_allocate(K2R_INT32, TILE_SIDE, TILE_SIDE)).values))
            return FAIL_MEMORY(t);
        cursor c = cursor_over(bytes->data, size);
        packing p = packing_read(&c, h);
        bool fits = !c.failed && packing_apply(&p, in->cells, w, h, *numbers);
        buffer_truncate(bytes, fits ? size : 0);
        if (fits)
            break;
    }
    return K2R_OK;
}

k2r_status packed_encode(task *t, const tile_input *in, int64_t fill, tile_output *out) {
    SCOPED_BUFFER buffer found = {0};
    SCOPED_CELLS cells numbers = {0};
    TRY(find_packing(t, in, &out->summary, &found, &numbers));
    if (!found.size)
        return K2R_OK;
    tile_input of_numbers = *in;
    of_numbers.shape.type = K2R_INT32;
    of_numbers.cells = numbers;
    of_numbers.fill = 0;
    SCOPED(tile_output_free) tile_output inner = {0};
    TRY(tile_encode(t, &of_numbers, &inner));

    SCOPED_BUFFER buffer header = {0};
    put_fixed(&header, TILE_PACKED | (fill != in->fill ? TILE_OWN_FILL : 0), 1);
    if (fill != in->fill)
        put_varint(&header, zigzag(fill));
    put_bytes(&header, found.data, found.size);
    put_varint(&header, zigzag(inner.summary.lo));
    put_varint(&header, inner.summary.hi - inner.summary.lo);
    keep_if_shorter(&out->snapshot, &header, &inner.snapshot);
    for (int i = 0; i < MOST_LOGS; i++) {
        if (inner.logs[i].size)
            keep_if_shorter(&out->logs[i], &header, &inner.logs[i]);
        TRY(buffer_status(t, &out->logs[i]));
    }
    return buffer_status(t, &out->snapshot);
}

k2r_status folded_encode(task *t, const tile_input *in, tile_output *out) {
    if (!can_fold(in->shape) || !out->snapshot.size)
        return K2R_OK;
    SCOPED_CELLS cells folded = cells_allocate(in->shape.type, TILE_SIDE, LEAF_SIDE);
    if (!folded.values)
        return FAIL_MEMORY(t);
    leaf_room room;
    for (int64_t x = 0; x < in->shape.w; x++) {
        cells_copy(cells_in_room(&room, folded.type, 1), cells_at(in->cells, x, 0), 1, LEAF_CELLS, 0);
        cells_copy(cells_at(folded, x * LEAF_SIDE, 0), cells_in_room(&room, folded.type, LEAF_SIDE), LEAF_SIDE,
                   LEAF_SIDE, 0);
    }
    SCOPED(tile_output_free) tile_output inner = {0};
    TRY(tile_encode(t, &(tile_input){folded_shape(in->shape), folded, in->fill, in->encoding}, &inner));
    keep_if_shorter(&out->snapshot, &(buffer){(uint8_t[]){TILE_FOLDED}, 1}, &inner.snapshot);
    return buffer_status(t, &out->snapshot);
}
