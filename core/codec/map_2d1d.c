/* The 2D1D-map of Pinto, Seco and Gutiérrez: the cells in Morton order, in a binary search tree on their positions.
 * Each node holds its cell's difference from its parent's, and a subtree of equal cells is pruned to one node.
 *
 * The node at position p, whose lowest set bit is r, has below it the positions within r of p. Position 0 stands apart.
 * Nodes with a leaf's worth of cells or more below them also hold their minimum and maximum. */
#include "codec/morton_tile.h"

enum { SUMMARY_LEVELS = 9, ROOT = TILE_CELLS / 2 };

typedef struct {
    morton_structure paper;
    uint64_t first_cell;
    struct search_level {
        bitmap topology;
        dac differences, below, above; /* the last two from a node's cell to its subtree's extremes */
    } levels[TILE_BITS];
} search_tree;

typedef struct {
    int level;
    uint32_t index, position;
    uint64_t code;
} tree_node;

static uint32_t reach_at(int level) {
    return ROOT >> level;
}
static int difference_bits(int code_bits) {
    return MIN(64, code_bits + 1);
}

ALWAYS_INLINE tree_node node_at(const search_tree *tree, int level, uint32_t index, uint32_t position,
                                uint64_t parent_code) {
    return (tree_node){level, index, position,
                       parent_code + (uint64_t)unzigzag(dac_at(&tree->levels[level].differences, index))};
}

static tree_node root_of(const search_tree *tree) {
    return node_at(tree, 0, 0, ROOT, tree->first_cell);
}
ALWAYS_INLINE bool has_children(const search_tree *tree, tree_node n) {
    return n.level + 1 < TILE_BITS && bitmap_has(&tree->levels[n.level].topology, n.index);
}

ALWAYS_INLINE tree_node child_of(const search_tree *tree, tree_node n, bool right) {
    uint32_t step = reach_at(n.level + 1);
    return node_at(tree, n.level + 1, 2 * bitmap_rank(&tree->levels[n.level].topology, n.index) + right,
                   right ? n.position + step : n.position - step, n.code);
}

/* In-order traversal of the part of a subtree that lies in the box. */
static void read_subtree(const search_tree *tree, tree_node n, quadbox box, uint64_t *out) {
    uint32_t reach = has_children(tree, n) ? 1 : reach_at(n.level), end = box.first + box.count;
    for (uint32_t cell = MAX(n.position - reach + 1, box.first); cell < MIN(n.position + reach, end); cell++)
        out[cell - box.first] = n.code;
    if (!has_children(tree, n))
        return;
    if (box.first < n.position)
        read_subtree(tree, child_of(tree, n, false), box, out);
    if (end > n.position + 1)
        read_subtree(tree, child_of(tree, n, true), box, out);
}

static void read_box(const morton_structure *self, quadbox box, uint64_t *out) {
    const search_tree *tree = (const search_tree *)self;
    if (!box.first)
        *out = tree->first_cell;
    read_subtree(tree, root_of(tree), box, out);
}

/* A box is the subtree at its middle, and its first cell, which is an ancestor of that. */
static void box_bounds(const morton_structure *self, quadbox box, code_bounds *found) {
    const search_tree *tree = (const search_tree *)self;
    uint32_t middle = box.first + box.count / 2;
    uint64_t first = tree->first_cell;
    tree_node n = root_of(tree);
    for (; n.position != middle && has_children(tree, n); n = child_of(tree, n, middle > n.position))
        if (n.position == box.first)
            first = n.code;
    if (box.first > n.position - reach_at(n.level))
        first = n.code;
    uint64_t lo = n.code, hi = n.code;
    if (has_children(tree, n)) {
        const struct search_level *l = &tree->levels[n.level];
        lo -= dac_at(&l->below, bitmap_rank(&l->topology, n.index));
        hi += dac_at(&l->above, bitmap_rank(&l->topology, n.index));
    }
    found->lo = MIN(found->lo, MIN(lo, first));
    found->hi = MAX(found->hi, MAX(hi, first));
}

static size_t open_tree(morton_structure *self, bit_reader *r, uint32_t **room) {
    search_tree *tree = (search_tree *)self;
    int bits = morton_code_bits(self);
    tree->first_cell = bits_get(r, bits);
    size_t cell_bits = 0;
    for (uint32_t level = 0, count = 1; level < TILE_BITS && !bits_overran(r); level++) {
        struct search_level *l = &tree->levels[level];
        if (level + 1 < TILE_BITS)
            l->topology = bitmap_open(r, count, room);
        size_t start = r->position;
        l->differences = dac_open(r, count, difference_bits(bits), room);
        cell_bits += r->position - start;
        l->below = dac_open(r, level < SUMMARY_LEVELS ? l->topology.ones : 0, bits, room);
        l->above = dac_open(r, level < SUMMARY_LEVELS ? l->topology.ones : 0, bits, room);
        count = 2 * l->topology.ones;
    }
    return cell_bits;
}

typedef struct {
    uint32_t positions[2][ROOT];
    uint64_t differences[ROOT], below[ROOT], above[ROOT];
} tree_builder;

static k2r_status write_tree(task *t, const morton_grid *grid, const morton_structure *snapshot,
                             const encoding_choice *choice, bit_writer *w) {
    (void)snapshot, (void)choice;
    const uint64_t *codes = grid->codes;
    SCOPED_MEMORY tree_builder *b = malloc(sizeof *b);
    if (!b)
        return FAIL_MEMORY(t);
    bits_put(w, codes[0], grid->code_bits);
    b->positions[0][0] = ROOT;
    for (int level = 0, count = 1; level < TILE_BITS; level++) {
        uint32_t reach = reach_at(level), *next = b->positions[(level + 1) % 2];
        int opened = 0;
        for (int i = 0; i < count; i++) {
            uint32_t position = b->positions[level % 2][i], parent = level ? (position - reach) | 2 * reach : 0;
            uint64_t lo = UINT64_MAX, hi = 0;
            for (uint32_t cell = position - reach + 1; cell < position + reach; cell++)
                lo = MIN(lo, codes[cell]), hi = MAX(hi, codes[cell]);
            b->differences[i] = zigzag((int64_t)(codes[position] - codes[parent]));
            if (reach > 1)
                bits_put(w, lo < hi, 1);
            if (lo == hi)
                continue;
            b->below[opened] = codes[position] - lo;
            b->above[opened++] = hi - codes[position];
            *next++ = position - reach / 2;
            *next++ = position + reach / 2;
        }
        dac_write(w, b->differences, count, difference_bits(grid->code_bits));
        dac_write(w, b->below, level < SUMMARY_LEVELS ? opened : 0, grid->code_bits);
        dac_write(w, b->above, level < SUMMARY_LEVELS ? opened : 0, grid->code_bits);
        count = 2 * opened;
    }
    return K2R_OK;
}

static const morton_codec CODEC = {sizeof(search_tree), 7 * TILE_BITS, write_tree, open_tree, box_bounds, read_box};
MORTON_ENCODING(map_2d1d_encoding, "2d1d", false, CODEC);
