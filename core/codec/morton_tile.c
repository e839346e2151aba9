#include "codec/morton_tile.h"

#include "succinct/morton.h"

enum { MOST_STRUCTURE_BYTES = 4 << 20 };

/* Fills the invalid cells of a square that has valid ones. Returns one of those, or -1. */
static int32_t fill_gaps(morton_grid *m, quadbox box) {
    if (box.count == 1)
        return m->valid[box.first] ? (int32_t)box.first : -1;
    uint32_t quarter = box.count / 4;
    int32_t found[4], any = -1;
    for (int i = 3; i >= 0; i--)
        if ((found[i] = fill_gaps(m, (quadbox){box.first + i * quarter, quarter})) >= 0)
            any = found[i];
    for (uint32_t i = 0; any >= 0 && i < 4; i++)
        for (uint32_t cell = 0; found[i] < 0 && cell < quarter; cell++)
            m->codes[box.first + i * quarter + cell] = m->codes[any];
    return any;
}

static void lay_out(const code_grid *grid, morton_grid *m) {
    m->code_bits = bit_width(grid->shape.root.hi);
    memset(m->valid, 0, sizeof m->valid);
    for (int y = 0; y < grid->shape.h; y++)
        for (int x = 0; x < grid->shape.w; x++) {
            const struct grid_leaf *l = &grid->leaves[y / LEAF_SIDE][x / LEAF_SIDE];
            int cell = y % LEAF_SIDE * LEAF_SIDE + x % LEAF_SIDE;
            m->valid[morton_code(x, y)] = leaf_mask_has(&l->valid, cell);
            m->codes[morton_code(x, y)] = l->codes ? l->codes[cell] : l->bounds.lo;
        }
    if (grid->shape.root.valid != ALL_VALID || grid->shape.w * grid->shape.h < TILE_CELLS)
        fill_gaps(m, (quadbox){0, TILE_CELLS});
}

/* The mask is a tile of the default encoding whose valid cells are all 0. */
static k2r_status write_mask(task *t, const code_grid *grid, const structure *snapshot_mask, buffer *out) {
    SCOPED_MEMORY code_grid *mask = malloc(sizeof *mask);
    SCOPED_BUFFER buffer bytes = {0};
    if (!mask)
        return FAIL_MEMORY(t);
    mask->shape = grid->shape;
    mask->shape.root.hi = 0;
    for (int row = 0; row * LEAF_SIDE < grid->shape.h; row++)
        for (int column = 0; column * LEAF_SIDE < grid->shape.w; column++) {
            const struct grid_leaf *l = &grid->leaves[row][column];
            mask->leaves[row][column] = (struct grid_leaf){
                l->bounds.valid == NONE_VALID ? NODATA_CODES : (code_bounds){0, 0, l->bounds.valid}, l->valid, NULL};
        }
    TRY(leaf_tree_encoding.encode(t, mask, snapshot_mask, NULL, &bytes));
    put_blob(out, bytes.data, bytes.size);
    return buffer_status(t, &bytes);
}

k2r_status morton_encode(task *t, const morton_codec *codec, const code_grid *grid, const structure *snapshot,
                         const encoding_choice *choice, buffer *out) {
    const morton_structure *theirs = (const morton_structure *)snapshot;
    SCOPED_MEMORY morton_grid *m = malloc(sizeof *m);
    SCOPED_MEMORY uint8_t *room = malloc(MOST_STRUCTURE_BYTES);
    if (!m || !room)
        return FAIL_MEMORY(t);
    if (grid->shape.root.valid != ALL_VALID)
        TRY(write_mask(t, grid, theirs ? theirs->mask : NULL, out));
    lay_out(grid, m);
    bit_writer w = {.data = room};
    TRY(codec->write(t, m, theirs, choice, &w));
    put_bytes(out, room, bits_size(&w));
    return K2R_OK;
}

k2r_status morton_open(task *t, const morton_codec *codec, const structure *head, cursor bytes, structure **out) {
    size_t all_bytes = cursor_left(&bytes);
    SCOPED_MEMORY structure *mask = NULL;
    if (head->shape.root.valid != ALL_VALID) {
        structure mask_head = {&leaf_tree_encoding, head->shape,
                               head->snapshot ? ((const morton_structure *)head->snapshot)->mask : NULL};
        mask_head.shape.root.hi = 0;
        cursor mask_bytes = get_blob(&bytes);
        if (bytes.failed)
            return FAIL_IMPOSSIBLE(t, "mask");
        TRY(leaf_tree_encoding.open(t, &mask_head, mask_bytes, &mask));
    }
    size_t mask_memory = mask ? mask->memory : 0,
           memory = codec->size + mask_memory + rank_room(cursor_left(&bytes), codec->most_bitmaps) * sizeof(uint32_t);
    SCOPED_MEMORY morton_structure *self = calloc(1, memory);
    if (!self)
        return FAIL_MEMORY(t);
    uint8_t *after = (uint8_t *)self + codec->size;
    *self = (morton_structure){*head, codec, mask ? memcpy(after, mask, mask_memory) : NULL};
    uint32_t *room = (uint32_t *)(after + mask_memory);
    bit_reader r = bits_over(bytes.at, cursor_left(&bytes));
    size_t last_level_bits = codec->open(self, &r, &room);
    if ((r.position + 7) / 8 != cursor_left(&bytes))
        return FAIL_IMPOSSIBLE(t, "tree");
    self->head.memory = memory;
    self->head.index_bytes = all_bytes - last_level_bits / 8;
    *out = take(&self);
    return K2R_OK;
}

/* Quadbox decomposition, down to leaves. */
static void add_bounds(const morton_structure *self, area box, area square, code_bounds *found) {
    area common = area_within(square, box);
    if (area_is_empty(common))
        return;
    if (square.w > LEAF_SIDE && !area_equals(common, area_within(square, shape_area(&self->head.shape)))) {
        int64_t half = square.w / 2;
        for (int i = 0; i < 4; i++)
            add_bounds(self, box, (area){square.x + i % 2 * half, square.y + i / 2 * half, half, half, 0}, found);
        return;
    }
    validity valid = self->mask ? leaf_tree_encoding.bounds(self->mask, common).valid : ALL_VALID;
    found->valid |= valid;
    if (valid != NONE_VALID)
        self->codec->bounds(self, (quadbox){morton_code(square.x, square.y), (uint32_t)(square.w * square.w)}, found);
}

code_bounds morton_bounds(const structure *s, area a) {
    code_bounds found = NO_CODES;
    add_bounds((const morton_structure *)s, area_extent(a), (area){0, 0, TILE_SIDE, TILE_SIDE, 0}, &found);
    /* These structures are not walked when they are opened, so a false one may claim anything. */
    bool possible = found.valid == NONE_VALID || (found.lo <= found.hi && found.hi <= s->shape.root.hi);
    return possible ? found : (code_bounds){0, s->shape.root.hi, SOME_VALID};
}

k2r_status morton_read_leaf(task *t, const structure *s, const area *wanted, leaf_codes *out) {
    const morton_structure *self = (const morton_structure *)s;
    leaf *l = &out->above_lo;
    uint64_t decoded = t->leaves_decoded;
    out->bounds.valid = ALL_VALID;
    if (self->mask)
        TRY(leaf_tree_encoding.read_leaf(t, self->mask, wanted, out));
    if (out->bounds.valid == NONE_VALID)
        return K2R_OK;
    if (out->bounds.valid == ALL_VALID)
        l->valid = leaf_extent(&s->shape, (int)wanted->x / LEAF_SIDE, (int)wanted->y / LEAF_SIDE);
    t->leaves_decoded = decoded + 1;

    /* Only the smallest quadbox round the wanted cells is read. */
    area box = area_extent(*wanted);
    int64_t side = INT64_C(1) << bit_width((box.x ^ (box.x + box.w - 1)) | (box.y ^ (box.y + box.h - 1))),
            left = box.x & -side, top = box.y & -side;
    uint64_t codes[LEAF_CELLS], most = 0;
    memset(codes, 0, side * side * sizeof *codes);
    self->codec->read(self, (quadbox){morton_code(left, top), (uint32_t)(side * side)}, codes);
    if (side > 1 && side < LEAF_SIDE)
        memset(l->u64, 0, sizeof l->u64);
    for (int64_t y = 0; y < side; y++)
        for (int64_t x = 0; x < side; x++) {
            uint64_t code = l->u64[(top + y) % LEAF_SIDE * LEAF_SIDE + (left + x) % LEAF_SIDE] =
                codes[morton_code(x, y)];
            most = MAX(most, code);
        }
    l->lane_bits = 64;
    out->bounds = (code_bounds){0, s->shape.root.hi, SOME_VALID};
    return most <= s->shape.root.hi ? K2R_OK : FAIL_IMPOSSIBLE(t, "tree");
}
