/* A tile's cells to bytes. */
#include "codec/wrapped.h"

/* A tile on its way from cells to bytes. */
typedef struct {
    const tile_input *in;
    summary summary, run;
    bool has_invalid, fills_differ;
    int64_t fill; /* the first invalid cell's key */

    /* For a leaf that varies, `codes` holds its 256, its greatest and its least; for another, just that last one. They
     * begin as keys. */
    struct leaf_place {
        int32_t first, count;
    } places[LEAVES_ACROSS][LEAVES_ACROSS];
    size_t code_count;
    code_grid grid;
    code_map code_map;
    uint64_t dictionary[MOST_DICTIONARY_CODES];
    uint64_t codes[TILE_CELLS + 2 * TILE_LEAVES];
} draft;

static void note_invalid(draft *d, int64_t key) {
    if (!d->has_invalid)
        d->fill = key;
    d->has_invalid = true;
    d->fills_differ |= key != d->fill;
}

/* Leaves are read whole, so the cells past the tile's edge must be defined. */
static void clear_margin(const tile_input *in) {
    int w = in->shape.w, h = in->shape.h, padded_w = (int)round_up(w, LEAF_SIDE);
    if (w < padded_w)
        cells_fill(cells_at(in->cells, w, 0), padded_w - w, h, 0, false);
    if (h % LEAF_SIDE)
        cells_fill(cells_at(in->cells, 0, h), padded_w, LEAF_SIDE - h % LEAF_SIDE, 0, false);
}

static void end_run(draft *d) {
    summary run = summary_uniform(d->in->shape.type, d->run.lo, d->run.count);
    summary_add(d->in->shape.type, &d->summary, &run);
}

static void place_codes(draft *d, int column, int row, int32_t count) {
    d->places[row][column] = (struct leaf_place){(int32_t)d->code_count, count};
    d->code_count += count;
}

/* For a leaf whose `count` valid cells all have one key. A run of such leaves joins the summary as one. */
static void note_level_leaf(draft *d, int column, int row, int64_t key, uint64_t count) {
    if (key != d->run.lo) {
        end_run(d);
        d->run = (summary){.lo = key};
    }
    d->run.count += count;
    d->codes[d->code_count] = (uint64_t)key;
    place_codes(d, column, row, count != 0);
}

static void summarise_uniform_leaf(draft *d, int column, int row) {
    const cells *c = &d->in->cells;
    int64_t corner = (row * c->stride + column) * LEAF_SIDE, key = key_load(c->type, c->values, corner);
    bool is_valid = c->valid[corner];
    struct grid_leaf *l = &d->grid.leaves[row][column];
    memset(&l->valid, is_valid ? 0xff : 0, sizeof l->valid);
    l->bounds.valid = is_valid ? ALL_VALID : NONE_VALID;
    if (!is_valid)
        note_invalid(d, key);
    note_level_leaf(d, column, row, is_valid ? key : 0, is_valid ? LEAF_CELLS : 0);
}

static void summarise_varied_leaf(draft *d, int column, int row) {
    struct grid_leaf *l = &d->grid.leaves[row][column];
    leaf_mask extent = leaf_extent(&d->grid.shape, column, row);
    int64_t *keys = (int64_t *)d->codes + d->code_count;
    summary s;
    kernels()->summarise_leaf(&d->in->cells, (row * d->in->cells.stride + column) * LEAF_SIDE, keys, &l->valid, &s);
    for (int i = 0; s.count < LEAF_CELLS && i < LEAF_CELLS; i++) {
        if (leaf_mask_has(&l->valid, i))
            continue;
        if (leaf_mask_has(&extent, i))
            note_invalid(d, keys[i]);
        keys[i] = s.lo;
    }
    l->bounds.valid = !s.count                                                        ? NONE_VALID
                      : s.count == LEAF_CELLS || leaf_mask_equals(&l->valid, &extent) ? ALL_VALID
                                                                                      : SOME_VALID;
    if (s.lo == s.hi) {
        note_level_leaf(d, column, row, s.lo, s.count);
        return;
    }
    summary_add(d->in->shape.type, &d->summary, &s);
    keys[LEAF_CELLS] = s.hi;
    keys[LEAF_CELLS + 1] = s.lo;
    place_codes(d, column, row, LEAF_CELLS + 2);
}

static void summarise_row(draft *d, int row) {
    const tile_input *in = d->in;
    int whole_leaves = (row + 1) * LEAF_SIDE <= in->shape.h ? in->shape.w / LEAF_SIDE : 0;
    unsigned uniform = kernels()->uniform_leaves(cells_at(in->cells, 0, (int64_t)row * LEAF_SIDE), whole_leaves);
    for (int column = 0; column * LEAF_SIDE < in->shape.w; column++)
        if (uniform >> column & 1)
            summarise_uniform_leaf(d, column, row);
        else
            summarise_varied_leaf(d, column, row);
}

static void summarise_leaves(draft *d, const tile_input *in) {
    d->in = in;
    d->summary = d->run = (summary){0};
    d->has_invalid = d->fills_differ = false;
    d->code_count = 0;
    d->grid.shape = (grid_shape){.w = in->shape.w, .h = in->shape.h};
    for (int row = 0; row * LEAF_SIDE < in->shape.h; row++)
        summarise_row(d, row);
    end_run(d);
}

/* Brings the grid up to date with the code map. */
static void lay_out_grid(draft *d) {
    grid_shape *shape = &d->grid.shape;
    shape->root = NO_CODES;
    for (int row = 0; row * LEAF_SIDE < shape->h; row++)
        for (int column = 0; column * LEAF_SIDE < shape->w; column++) {
            struct grid_leaf *l = &d->grid.leaves[row][column];
            const struct leaf_place *place = &d->places[row][column];
            const uint64_t *codes = d->codes + place->first;
            l->bounds = place->count
                            ? (code_bounds){codes[place->count - 1], codes[MAX(place->count - 2, 0)], l->bounds.valid}
                            : NODATA_CODES;
            l->codes = l->bounds.lo < l->bounds.hi ? codes : NULL;
            shape->root = codes_union(shape->root, l->bounds);
        }
}

static k2r_status write_corrections(task *t, const draft *d, buffer *out) {
    const tile_input *in = d->in;
    SCOPED_CELLS cells changes = cells_allocate(K2R_INT64, TILE_SIDE, TILE_SIDE);
    if (!changes.values)
        return FAIL_MEMORY(t);
    for (int y = 0; y < in->shape.h; y++)
        for (int x = 0; x < in->shape.w; x++) {
            const struct grid_leaf *l = &d->grid.leaves[y / LEAF_SIDE][x / LEAF_SIDE];
            int i = y * TILE_SIDE + x, cell = y % LEAF_SIDE * LEAF_SIDE + x % LEAF_SIDE;
            int64_t coded = in->cells.valid[i]
                                ? code_key(in->shape.type, &d->code_map.map, l->codes ? l->codes[cell] : l->bounds.lo)
                                : d->fill;
            ((uint64_t *)changes.values)[i] = (uint64_t)key_load(in->shape.type, in->cells.values, i) - (uint64_t)coded;
            changes.valid[i] = 1;
        }
    SCOPED(tile_output_free) tile_output nested = {0};
    TRY(tile_encode(t, &(tile_input){.shape = {K2R_INT64, in->shape.w, in->shape.h}, .cells = changes}, &nested));
    put_varint(out, zigzag(nested.summary.lo));
    put_varint(out, (uint64_t)nested.summary.hi - (uint64_t)nested.summary.lo);
    put_blob(out, nested.snapshot.data, nested.snapshot.size);
    return K2R_OK;
}

/* All that comes before the structure. */
static k2r_status write_header(task *t, const draft *d, buffer *out) {
    bool corrected = d->code_map.inexact || d->fills_differ;
    bool own_fill = d->has_invalid && (d->fills_differ || d->fill != d->in->fill);
    put_fixed(out, code_map_flags(&d->code_map) | (own_fill ? TILE_OWN_FILL : 0) | (corrected ? TILE_CORRECTED : 0), 1);
    code_map_write(out, &d->code_map);
    if (own_fill)
        put_varint(out, zigzag(d->fill));
    if (corrected)
        TRY(write_corrections(t, d, out));
    return buffer_status(t, out);
}

/* Writes the tile in one encoding, and keeps it in `best` if it is the shortest yet. */
static k2r_status try_encoding(task *t, const draft *d, const buffer *header, encoding_id id, const structure *snapshot,
                               buffer *best) {
    SCOPED_BUFFER buffer bytes = {0};
    put_bytes(&bytes, header->data, header->size);
    if (!codes_are_flat(d->grid.shape.root))
        TRY(encodings[id]->encode(t, &d->grid, snapshot, &d->in->encoding, &bytes));
    TRY(buffer_status(t, &bytes));
    bytes.data[0] |= id * TILE_ENCODING;
    if (!best->size || bytes.size < best->size)
        buffer_swap(best, &bytes);
    return K2R_OK;
}

static k2r_status try_code_map(task *t, draft *d, tile_output *out) {
    lay_out_grid(d);
    SCOPED_BUFFER buffer header = {0};
    TRY(write_header(t, d, &header));
    bool flat = codes_are_flat(d->grid.shape.root);
    if (flat && header.data[0] == 0)
        return K2R_OK;
    for (encoding_id id = 0; id < ENCODING_COUNT; id++) {
        if (d->in->encoding.id != id && d->in->encoding.id != ENCODING_SMALLEST)
            continue;
        TRY(try_encoding(t, d, &header, id, NULL, &out->snapshot));
        for (int i = 0; i < MOST_LOGS && !flat && encodings[id]->has_logs; i++) {
            const structure *snapshot = d->in->snapshots[i] ? tile_core(d->in->snapshots[i])->structure : NULL;
            if (snapshot && snapshot->encoding == encodings[id])
                TRY(try_encoding(t, d, &header, id, snapshot, &out->logs[i]));
        }
    }
    return K2R_OK;
}

static k2r_status try_code_maps(task *t, draft *d, tile_output *out) {
    const tile_input *in = d->in;
    d->code_map = keys_to_codes(in->shape.type, &d->summary, false, d->codes, d->code_count);
    TRY(try_code_map(t, d, out));
    if (d->code_map.inexact) { /* a dictionary of the floats themselves needs no corrections */
        summarise_leaves(d, in);
        d->code_map = keys_to_codes(in->shape.type, &d->summary, true, d->codes, d->code_count);
    }
    return codes_to_ranks(&d->code_map, d->dictionary, d->codes, d->code_count) ? try_code_map(t, d, out) : K2R_OK;
}

k2r_status tile_encode(task *t, const tile_input *in, tile_output *out) {
    SCOPED_MEMORY draft *d = malloc(sizeof *d);
    if (!d)
        return FAIL_MEMORY(t);
    clear_margin(in);
    summarise_leaves(d, in);
    out->summary = d->summary;
    if (type_is_float(in->shape.type) && d->summary.lo != d->summary.hi && !d->fills_differ)
        TRY(packed_encode(t, in, d->has_invalid ? d->fill : in->fill, out));
    /* A packing pays, unless its rows are short. */
    if (out->snapshot.size && d->summary.count >= (uint64_t)LEAF_SIDE * in->shape.h)
        return K2R_OK;
    TRY(try_code_maps(t, d, out));
    return in->is_run ? folded_encode(t, in, out) : K2R_OK;
}

void tile_output_free(tile_output *out) {
    buffer_free(&out->snapshot);
    for (int i = 0; i < MOST_LOGS; i++)
        buffer_free(&out->logs[i]);
}
