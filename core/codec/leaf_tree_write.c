/* Writes the default encoding. */
#include "codec/leaf_tree.h"
#include "succinct/dac.h"

typedef struct {
    const code_grid *grid;
    const leaf_tree *snapshot;
    node quadrants[CHILDREN], leaves[CHILDREN][CHILDREN];
    buffer *leaf_bytes;
} builder;

static node node_of(code_bounds b) {
    return (node){.lo = b.lo, .hi = b.hi, .kind = codes_are_flat(b) ? NODE_FLAT : NODE_SPLIT, .valid = b.valid};
}

static void write_mask(bit_writer *w, const leaf_mask *valid, const leaf_mask *extent) {
    uint64_t flags[LEAF_CELLS];
    for (int i = 0; i < LEAF_CELLS; i++)
        flags[i] = leaf_mask_has(valid, i);
    kernels()->encode_leaf(w, flags, extent, 1, true);
}

static bool equals_snapshot(const uint64_t *codes, const leaf_mask *valid, const leaf *snapshot) {
    bool same = leaf_mask_equals(valid, &snapshot->valid);
    for (int i = 0; same && i < LEAF_CELLS; i++)
        same = codes[i] == leaf_code(snapshot, i);
    return same;
}

/* A split leaf, and the same leaf of the snapshot. */
typedef struct {
    node ours, theirs;
    alignas(64) uint64_t codes[LEAF_CELLS];
    leaf_mask valid, extent;
    leaf_codes snapshot;
} leaf_pair;

static size_t write_leaf(const leaf_pair *p, bool relative, uint8_t *room) {
    bit_writer w = {.data = room};
    bool shares_mask = may_share_mask(&p->ours, &p->theirs) && leaf_mask_equals(&p->valid, &p->snapshot.above_lo.valid);
    if (may_share_mask(&p->ours, &p->theirs))
        bits_put(&w, shares_mask, 1);
    if (may_be_relative(&p->ours, &p->theirs))
        bits_put(&w, relative, 1);
    if (p->ours.valid == SOME_VALID && !shares_mask)
        write_mask(&w, &p->valid, &p->extent);
    uint64_t range = p->ours.hi - p->ours.lo;
    if (relative) {
        uint64_t differences[LEAF_CELLS], lift = p->theirs.hi - p->theirs.lo;
        for (int i = 0; i < LEAF_CELLS; i++)
            differences[i] = p->codes[i] - leaf_code(&p->snapshot.above_lo, i) + lift;
        kernels()->encode_leaf(&w, differences, &p->valid, range + lift, false);
    } else if (range) {
        kernels()->encode_leaf(&w, p->codes, &p->valid, range, true);
    }
    return bits_size(&w);
}

static k2r_status build_leaf(task *t, builder *b, int column, int row, node *out) {
    const struct grid_leaf *source = &b->grid->leaves[row][column];
    *out = node_of(source->bounds);
    if (out->kind == NODE_FLAT)
        return K2R_OK;

    leaf_pair p;
    p.ours = *out;
    p.theirs = b->snapshot ? leaf_tree_node_of_leaf(b->snapshot, column, row) : node_of(NODATA_CODES);
    p.valid = source->valid;
    p.extent = leaf_extent(&b->grid->shape, column, row);
    if (source->codes)
        kernels()->subtract(source->codes, p.ours.lo, p.codes, LEAF_CELLS);
    else
        memset(p.codes, 0, sizeof p.codes);
    if (p.theirs.kind == NODE_SPLIT) {
        TRY(leaf_tree_decode_leaf(t, b->snapshot, column, row, &p.snapshot));
        if (equals_snapshot(p.codes, &p.valid, &p.snapshot.above_lo)) {
            out->kind = NODE_SHIFTED;
            return K2R_OK;
        }
    }
    uint8_t alone[2 * LEAF_MOST_BYTES], relative[2 * LEAF_MOST_BYTES];
    size_t alone_size = write_leaf(&p, false, alone);
    size_t relative_size = may_be_relative(&p.ours, &p.theirs) ? write_leaf(&p, true, relative) : SIZE_MAX;
    out->size = (uint16_t)MIN(alone_size, relative_size);
    put_bytes(b->leaf_bytes, relative_size < alone_size ? relative : alone, out->size);
    return K2R_OK;
}

/* Whether every leaf is the snapshot's plus the same constant. */
static bool quadrant_is_shifted(const builder *b, int q) {
    if (!b->snapshot || b->snapshot->nodes[q].kind != NODE_SPLIT)
        return false;
    uint64_t shift = b->quadrants[q].hi - b->snapshot->nodes[q].hi;
    for (int child = 0; child < CHILDREN; child++) {
        if (!child_exists(&b->grid->shape, q, child))
            continue;
        node ours = b->leaves[q][child],
             theirs = leaf_tree_node_of_leaf(b->snapshot, child_column(q, child), child_row(q, child));
        if (ours.kind == NODE_SPLIT || ours.valid != theirs.valid)
            return false;
        if (ours.valid != NONE_VALID && (ours.hi != theirs.hi + shift || ours.lo != theirs.lo + shift))
            return false;
    }
    return true;
}

static k2r_status build_quadrant(task *t, builder *b, int q) {
    code_bounds all = NO_CODES;
    for (int child = 0; child < CHILDREN; child++) {
        if (!child_exists(&b->grid->shape, q, child))
            continue;
        TRY(build_leaf(t, b, child_column(q, child), child_row(q, child), &b->leaves[q][child]));
        all = codes_union(all, node_bounds(&b->leaves[q][child]));
    }
    b->quadrants[q] = node_of(all);
    if (b->quadrants[q].kind == NODE_SPLIT && quadrant_is_shifted(b, q))
        b->quadrants[q].kind = NODE_SHIFTED;
    return K2R_OK;
}

typedef struct {
    const node *node, *parent;
} member;

static void write_level(bit_writer *w, const builder *b, const member *members, int count) {
    const member *end = members + count;
    for (const member *m = members; m < end; m++)
        bits_put(w, m->node->kind == NODE_SPLIT, 1);
    for (const member *m = members; b->snapshot && m < end; m++)
        if (m->node->kind != NODE_SPLIT)
            bits_put(w, m->node->kind == NODE_SHIFTED, 1);
    for (const member *m = members; m < end; m++)
        if (m->node->kind != NODE_SHIFTED && m->parent->valid != ALL_VALID)
            bits_put(w, m->node->valid != ALL_VALID, 1);

    uint64_t maxima[TILE_LEAVES], minima[TILE_LEAVES];
    int with_max = 0, with_min = 0, code_bits = bit_width(b->grid->shape.root.hi);
    for (const member *m = members; m < end; m++) {
        if (m->node->valid != NONE_VALID)
            maxima[with_max++] = m->parent->hi - m->node->hi;
        if (m->node->kind == NODE_SPLIT)
            minima[with_min++] = m->node->lo - m->parent->lo;
    }
    dac_write(w, maxima, with_max, code_bits);
    dac_write(w, minima, with_min, code_bits);
}

static void write_leaf_sizes(bit_writer *w, const member *leaves, int leaf_count) {
    uint64_t sizes[TILE_LEAVES], least = UINT64_MAX;
    int count = 0;
    for (int i = 0; i < leaf_count; i++)
        if (leaves[i].node->kind == NODE_SPLIT) {
            sizes[count++] = leaves[i].node->size;
            least = MIN(least, leaves[i].node->size);
        }
    if (!count)
        return;
    for (int i = 0; i < count; i++)
        sizes[i] -= least;
    bits_put(w, least, LEAF_SIZE_BITS);
    dac_write(w, sizes, count, LEAF_SIZE_BITS);
}

k2r_status leaf_tree_encode(task *t, const code_grid *grid, const structure *snapshot, const encoding_choice *choice,
                            buffer *out) {
    (void)choice;
    SCOPED_BUFFER buffer leaf_bytes = {0};
    builder b = {.grid = grid, .snapshot = (const leaf_tree *)snapshot, .leaf_bytes = &leaf_bytes};
    const node root = node_of(grid->shape.root);
    member quadrants[CHILDREN], leaves[TILE_LEAVES];
    int quadrant_count = 0, leaf_count = 0;
    for (int q = 0; q < CHILDREN; q++) {
        if (!child_exists(&grid->shape, q, 0))
            continue;
        TRY(build_quadrant(t, &b, q));
        quadrants[quadrant_count++] = (member){&b.quadrants[q], &root};
        for (int child = 0; b.quadrants[q].kind == NODE_SPLIT && child < CHILDREN; child++)
            if (child_exists(&grid->shape, q, child))
                leaves[leaf_count++] = (member){&b.leaves[q][child], &b.quadrants[q]};
    }
    uint8_t index[2 * DAC_MOST_BYTES];
    bit_writer w = {.data = index};
    write_level(&w, &b, quadrants, quadrant_count);
    write_level(&w, &b, leaves, leaf_count);
    write_leaf_sizes(&w, leaves, leaf_count);
    put_bytes(out, index, bits_size(&w));
    put_bytes(out, leaf_bytes.data, leaf_bytes.size);
    return buffer_status(t, &leaf_bytes);
}
