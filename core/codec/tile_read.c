/* A tile's bytes to its cells and bounds. */
#include "codec/wrapped.h"

static void destroy(cache_item *item) {
    tile *self = (tile *)item;
    tile_release(&self->corrections);
    tile_release(&self->snapshot);
    tile_release(&self->inner);
    free(self->structure);
    free(self->dictionary);
    free(self);
}

tile *tile_allocate(tile_shape shape, const summary *s, size_t size) {
    size_t memory = sizeof(tile) + size + BITS_SLACK;
    tile *self = malloc(memory);
    if (!self)
        return NULL;
    *self = (tile){.item = {.bytes = memory, .references = 1, .destroy = destroy},
                   .shape = shape,
                   .summary = *s,
                   .size = size,
                   .bytes = self->room};
    memset(self->bytes + size, 0, BITS_SLACK);
    return self;
}

static bounds whole_bounds(const tile *self) {
    return summary_bounds(&self->summary, (uint64_t)self->shape.w * self->shape.h);
}

bool tile_bytes_are_relative(const uint8_t *bytes, size_t size) {
    return !size || !(bytes[0] & TILE_OWN_FILL);
}

static k2r_status open_corrections(task *t, tile *self, cursor *c) {
    summary s = {.count = (uint64_t)self->shape.w * self->shape.h, .lo = unzigzag(get_varint(c, UINT64_MAX))};
    s.hi = (int64_t)((uint64_t)s.lo + get_varint(c, INT64_MAX - (uint64_t)s.lo));
    cursor bytes = get_blob(c);
    if (c->failed || (cursor_left(&bytes) && *bytes.at & TILE_CORRECTED))
        return FAIL_IMPOSSIBLE(t, "list of corrections");
    self->corrections = tile_allocate((tile_shape){K2R_INT64, self->shape.w, self->shape.h}, &s, cursor_left(&bytes));
    if (!self->corrections)
        return FAIL_MEMORY(t);
    memcpy(self->corrections->bytes, bytes.at, cursor_left(&bytes));
    TRY(tile_open(t, self->corrections, NULL));
    self->item.bytes += self->corrections->item.bytes;
    return K2R_OK;
}

k2r_status tile_open(task *t, tile *self, tile *snapshot) {
    cursor c = cursor_over(self->bytes, self->size);
    int flags = self->size ? (int)get_fixed(&c, 1) : 0;
    if (flags / TILE_ENCODING >= ENCODING_COUNT)
        return wrapped_open(t, self, flags, c, snapshot);
    TRY(code_map_read(t, &c, flags, self->shape.type, &self->summary, &self->code_map, &self->dictionary));
    if (self->dictionary)
        self->item.bytes += (self->code_map.top + 1) * sizeof *self->dictionary;
    self->has_own_fill = flags & TILE_OWN_FILL;
    if (self->has_own_fill)
        self->fill = unzigzag(get_varint(&c, UINT64_MAX));
    if (flags & TILE_CORRECTED)
        TRY(open_corrections(t, self, &c));

    structure head = {.encoding = encodings[flags / TILE_ENCODING],
                      .shape = {self->shape.w, self->shape.h, {0, self->code_map.top, whole_bounds(self).valid}}};
    if (c.failed)
        return FAIL_IMPOSSIBLE(t, "header");
    if (codes_are_flat(head.shape.root))
        return cursor_left(&c) ? FAIL_IMPOSSIBLE(t, "size") : K2R_OK;
    if (snapshot) {
        head.snapshot = tile_core(snapshot)->structure;
        if (!head.snapshot || head.snapshot->snapshot || head.snapshot->encoding != head.encoding ||
            !head.encoding->has_logs || head.snapshot->shape.w != self->shape.w ||
            head.snapshot->shape.h != self->shape.h)
            return FAIL_IMPOSSIBLE(t, "snapshot");
        snapshot->item.references++;
        self->snapshot = snapshot;
        self->item.bytes += snapshot->item.bytes; /* the log may be all that keeps it in memory */
    }
    self->structure_size = cursor_left(&c);
    TRY(head.encoding->open(t, &head, c, &self->structure));
    self->item.bytes += self->structure->memory;
    return K2R_OK;
}

bounds tile_bounds(const tile *self, area a) {
    if (self->inner)
        return wrapped_bounds(self, a);
    bounds whole = whole_bounds(self);
    if (!self->structure)
        return whole;
    code_bounds codes = self->structure->encoding->bounds(self->structure, a);
    if (codes.valid == NONE_VALID)
        return NODATA_BOUNDS;
    bounds b = {code_key(self->shape.type, &self->code_map.map, codes.lo),
                code_key(self->shape.type, &self->code_map.map, codes.hi), codes.valid};
    if (self->corrections) {
        bounds change = tile_bounds(self->corrections, a);
        b.lo = (int64_t)CLAMP((int128)b.lo + change.lo, whole.lo, whole.hi);
        b.hi = (int64_t)CLAMP((int128)b.hi + change.hi, whole.lo, whole.hi);
    }
    return b;
}

/* Puts the wanted cells of one leaf, which are not all of it, in their place. */
static void take_from_leaf(const leaf_codes *found, const value_map *map, area part, int64_t fill, cells to) {
    if (part.w * part.h == 1) {
        int cell = (int)(part.y % LEAF_SIDE * LEAF_SIDE + part.x % LEAF_SIDE);
        bool is_valid = leaf_mask_has(&found->above_lo.valid, cell);
        key_store(to.type, to.values, 0,
                  is_valid ? code_key(to.type, map, found->bounds.lo + leaf_code(&found->above_lo, cell)) : fill);
        if (to.valid)
            *to.valid = is_valid;
        return;
    }
    leaf_room room;
    cells whole = {to.type, room.values, to.valid ? room.valid : NULL, LEAF_SIDE};
    kernels()->leaf_to_cells(&found->above_lo, found->bounds.lo, map, fill, &whole);
    cells_copy(to, cells_at(whole, part.x % LEAF_SIDE, part.y % LEAF_SIDE), part.w, part.h, part.level);
}

/* How many of `left` cells, 2^level apart, lie in the leaf of the one at `place`. */
ALWAYS_INLINE int64_t cells_in_leaf(int64_t place, int level, int64_t left) {
    return MIN(left, ((~place & (LEAF_SIDE - 1)) >> level) + 1);
}

static k2r_status read_codes(task *t, const tile *self, area a, int64_t fill, cells out) {
    const structure *s = self->structure;
    const value_map *map = &self->code_map.map;
    if (!s) {
        bool valid = self->summary.count;
        cells_fill(out, a.w, a.h, valid ? code_key(out.type, map, 0) : fill, valid);
        return K2R_OK;
    }
    const kernel_set *kernel = kernels();
    int size = type_size(out.type);
    area part = a;
    for (int64_t y = 0; y < a.h; y += part.h) {
        part.y = a.y + (y << a.level);
        part.h = cells_in_leaf(part.y, a.level, a.h - y);
        cells to = cells_at(out, 0, y);
        for (int64_t x = 0; x < a.w; x += part.w) {
            part.x = a.x + (x << a.level);
            part.w = cells_in_leaf(part.x, a.level, a.w - x);
            leaf_codes found;
            TRY(s->encoding->read_leaf(t, s, &part, &found));
            bool is_valid = found.bounds.valid == ALL_VALID;
            if (codes_are_flat(found.bounds))
                cells_fill(to, part.w, part.h, is_valid ? code_key(out.type, map, found.bounds.lo) : fill, is_valid);
            else if (part.w * part.h == LEAF_CELLS)
                kernel->leaf_to_cells(&found.above_lo, found.bounds.lo, map, fill, &to);
            else
                take_from_leaf(&found, map, part, fill, to);
            to.values = (char *)to.values + part.w * size;
            if (to.valid)
                to.valid += part.w;
        }
    }
    return K2R_OK;
}

static k2r_status apply_corrections(task *t, const tile *corrections, area a, cells out) {
    for (squares leaves = squares_over(a, LEAF_SIDE); squares_next(&leaves);) {
        area part = leaves.part;
        bounds b = tile_bounds(corrections, part);
        if (b.lo == 0 && b.hi == 0)
            continue;
        uint64_t changes[LEAF_CELLS];
        TRY(read_codes(t, corrections, part, 0, (cells){K2R_INT64, changes, NULL, LEAF_SIDE}));
        for (int y = 0; y < part.h; y++) {
            void *row = cells_at(cells_of_part(out, a, part), 0, y).values;
            for (int x = 0; x < part.w; x++)
                key_store(out.type, row, x,
                          (int64_t)((uint64_t)key_load(out.type, row, x) + changes[y * LEAF_SIDE + x]));
        }
    }
    return K2R_OK;
}

k2r_status tile_read(task *t, const tile *self, area a, int64_t fill, cells out) {
    if (self->has_own_fill)
        fill = self->fill;
    if (self->inner)
        return wrapped_read(t, self, a, fill, out);
    TRY(read_codes(t, self, a, fill, out));
    return self->corrections ? apply_corrections(t, self->corrections, a, out) : K2R_OK;
}
