/* Opens and decodes the default encoding. */
#include "codec/leaf_tree.h"
#include "succinct/dac.h"

static const node NODATA_NODE = {.lo = UINT64_MAX, .kind = NODE_FLAT, .valid = NONE_VALID};

static const leaf_tree *snapshot_of(const leaf_tree *tree) {
    return (const leaf_tree *)tree->head.snapshot;
}

/* A leaf's node, or the pruned quadrant's above it. */
ALWAYS_INLINE const node *stored_node(const leaf_tree *tree, unsigned column, unsigned row) {
    unsigned quadrant = row / K * K + column / K;
    return &tree->nodes[tree->topology >> quadrant & 1
                            ? CHILDREN * (1 + rank(tree->topology, quadrant)) + row % K * K + column % K
                            : quadrant];
}

node leaf_tree_node_of_leaf(const leaf_tree *tree, int column, int row) {
    int quadrant = row / K * K + column / K;
    const node *parent = &tree->nodes[quadrant];
    if (parent->kind != NODE_SHIFTED)
        return *stored_node(tree, column, row);
    node child = leaf_tree_node_of_leaf(snapshot_of(tree), column, row);
    if (child.valid == NONE_VALID)
        return child;
    uint64_t shift = parent->hi - snapshot_of(tree)->nodes[quadrant].hi;
    return (node){.lo = child.lo + shift,
                  .hi = child.hi + shift,
                  .kind = child.kind == NODE_FLAT ? NODE_FLAT : NODE_SHIFTED,
                  .valid = child.valid};
}

/* One level of the tree, as the stream holds it. */
typedef struct {
    int count;
    struct member {
        node *node;
        const node *parent;
        node in_snapshot;
    } members[TILE_LEAVES];
} tree_level;

static void read_kinds(bit_reader *r, tree_level *level, const structure *head) {
    struct member *end = level->members + level->count;
    for (struct member *m = level->members; m < end; m++)
        *m->node = (node){.kind = bits_get_short(r, 1) ? NODE_SPLIT : NODE_FLAT, .valid = ALL_VALID};
    for (struct member *m = level->members; head->snapshot && m < end; m++)
        if (m->node->kind == NODE_FLAT && bits_get_short(r, 1))
            m->node->kind = NODE_SHIFTED;
    for (struct member *m = level->members; head->shape.root.valid != ALL_VALID && m < end; m++) {
        if (m->node->kind == NODE_SHIFTED || m->parent->valid == ALL_VALID || !bits_get_short(r, 1))
            continue;
        if (m->node->kind == NODE_FLAT)
            *m->node = NODATA_NODE;
        else
            m->node->valid = SOME_VALID;
    }
}

/* False if a node would reach outside its parent. */
static bool read_level(bit_reader *r, tree_level *level, const structure *head) {
    read_kinds(r, level, head);
    int with_max = 0, with_min = 0, code_bits = bit_width(head->shape.root.hi);
    for (int i = 0; i < level->count; i++) {
        with_max += level->members[i].node->valid != NONE_VALID;
        with_min += level->members[i].node->kind == NODE_SPLIT;
    }
    uint64_t maxima[TILE_LEAVES], minima[TILE_LEAVES], *below_max = maxima, *above_min = minima;
    dac_read(r, maxima, with_max, code_bits);
    dac_read(r, minima, with_min, code_bits);
    for (const struct member *m = level->members; m < level->members + level->count; m++) {
        node *n = m->node;
        if (n->valid == NONE_VALID)
            continue;
        if (*below_max > m->parent->hi - m->parent->lo)
            return false;
        n->lo = n->hi = m->parent->hi - *below_max++;
        uint64_t room = n->hi - m->parent->lo;
        if (n->kind == NODE_SPLIT) {
            if (*above_min > room)
                return false;
            n->lo = m->parent->lo + *above_min++;
        } else if (n->kind == NODE_SHIFTED) {
            n->valid = m->in_snapshot.valid;
            if (m->in_snapshot.kind != NODE_SPLIT || m->in_snapshot.hi - m->in_snapshot.lo > room ||
                n->valid & ~m->parent->valid)
                return false;
            n->lo -= m->in_snapshot.hi - m->in_snapshot.lo;
        }
    }
    return true;
}

/* Returns the size of all the leaves' bytes. */
static size_t read_leaf_sizes(bit_reader *r, const tree_level *leaves) {
    int count = 0;
    for (int i = 0; i < leaves->count; i++)
        count += leaves->members[i].node->kind == NODE_SPLIT;
    if (!count)
        return 0;
    uint64_t sizes[TILE_LEAVES], *next = sizes, least = bits_get_short(r, LEAF_SIZE_BITS);
    dac_read(r, sizes, count, LEAF_SIZE_BITS);
    uint32_t offset = 0;
    for (int i = 0; i < leaves->count; i++) {
        node *n = leaves->members[i].node;
        if (n->kind != NODE_SPLIT)
            continue;
        n->offset = offset;
        n->size = (uint16_t)(least + *next++);
        offset += n->size;
    }
    return offset;
}

static k2r_status open_tree(task *t, const structure *head, cursor bytes, structure **out) {
    const leaf_tree *snapshot = (const leaf_tree *)head->snapshot;
    bit_reader r = bits_over(bytes.at, cursor_left(&bytes));
    node root = {.lo = 0, .hi = head->shape.root.hi, .valid = head->shape.root.valid}, quadrants[CHILDREN];
    tree_level level;
    level.count = 0;
    for (int q = 0; q < CHILDREN; q++) {
        quadrants[q] = NODATA_NODE;
        if (child_exists(&head->shape, q, 0))
            level.members[level.count++] =
                (struct member){&quadrants[q], &root, snapshot ? snapshot->nodes[q] : NODATA_NODE};
    }
    if (!read_level(&r, &level, head))
        return FAIL_IMPOSSIBLE(t, "tree");

    uint16_t topology = 0;
    for (int q = 0; q < CHILDREN; q++)
        topology |= (quadrants[q].kind == NODE_SPLIT) << q;
    size_t memory = sizeof(leaf_tree) + sizeof quadrants * (1 + __builtin_popcount(topology));
    SCOPED_MEMORY leaf_tree *tree = malloc(memory);
    if (!tree)
        return FAIL_MEMORY(t);
    static _Atomic uint64_t trees_opened;
    *tree = (leaf_tree){.head = *head, .serial = ++trees_opened, .topology = topology};
    memcpy(tree->nodes, quadrants, sizeof quadrants);
    level.count = 0;
    node *next = tree->nodes + CHILDREN;
    for (int q = 0; q < CHILDREN; q++)
        for (int child = 0; topology >> q & 1 && child < CHILDREN; child++, next++) {
            *next = NODATA_NODE;
            if (!child_exists(&head->shape, q, child))
                continue;
            struct member *m = &level.members[level.count++];
            *m = (struct member){next, &quadrants[q], NODATA_NODE};
            if (snapshot)
                m->in_snapshot = leaf_tree_node_of_leaf(snapshot, child_column(q, child), child_row(q, child));
        }
    if (!read_level(&r, &level, head))
        return FAIL_IMPOSSIBLE(t, "tree");
    size_t leaf_bytes = read_leaf_sizes(&r, &level), index_bytes = (r.position + 7) / 8;
    if (index_bytes + leaf_bytes != cursor_left(&bytes))
        return FAIL_IMPOSSIBLE(t, "tree");
    tree->leaf_bytes = bytes.at + index_bytes;
    tree->head.memory = memory;
    tree->head.index_bytes = index_bytes;
    *out = take(&tree);
    return K2R_OK;
}

static code_bounds tree_bounds(const structure *s, area a) {
    const leaf_tree *tree = (const leaf_tree *)s;
    area extent = area_extent(a);
    int left = (int)extent.x / LEAF_SIDE, right = (int)(extent.x + extent.w - 1) / LEAF_SIDE;
    int top = (int)extent.y / LEAF_SIDE, bottom = (int)(extent.y + extent.h - 1) / LEAF_SIDE;
    code_bounds found = NO_CODES;
    for (int y = top / K * K; y <= bottom; y += K)
        for (int x = left / K * K; x <= right; x += K) {
            const node *quadrant = &tree->nodes[y + x / K];
            if (quadrant->kind == NODE_FLAT || (left <= x && x + K - 1 <= right && top <= y && y + K - 1 <= bottom)) {
                found = codes_union(found, node_bounds(quadrant));
                continue;
            }
            for (int row = MAX(y, top); row <= MIN(y + K - 1, bottom); row++)
                for (int column = MAX(x, left); column <= MIN(x + K - 1, right); column++) {
                    node n = leaf_tree_node_of_leaf(tree, column, row);
                    found = codes_union(found, node_bounds(&n));
                }
        }
    return found;
}

/* A mask is a leaf of zeros and ones. `l->valid` comes in as the leaf's extent. */
static bool read_mask(bit_reader *r, leaf *l) {
    if (!kernels()->decode_leaf(r, 1, l))
        return false;
    for (int y = 0; y < LEAF_SIDE; y++) {
        uint64_t row = 0;
        for (int x = 0; x < LEAF_SIDE; x += 4)
            row |= load64(&l->u16[y * LEAF_SIDE + x]) * UINT64_C(0x1000200040008000) >> 60 << x;
        l->valid.rows[y] = (uint16_t)row;
    }
    return true;
}

/* False if a valid cell's sum is past `range`. */
static bool add_short_codes(const uint16_t *restrict differences, const uint16_t *restrict snapshot, uint16_t lift,
                            uint16_t range, leaf *restrict out) {
    for (int i = 0; i < LEAF_CELLS; i++)
        out->u16[i] = (uint16_t)(differences[i] + snapshot[i] - lift);
    for (int y = 0; !leaf_mask_is_full(&out->valid) && y < LEAF_SIDE; y++)
        for (unsigned gaps = (uint16_t)~out->valid.rows[y]; gaps; gaps &= gaps - 1)
            out->u16[y * LEAF_SIDE + __builtin_ctz(gaps)] = 0;
    uint16_t excess = 0;
    for (int i = 0; i < LEAF_CELLS; i++)
        excess |= out->u16[i] > range;
    return !excess;
}

/* The leaf holds code - snapshot's code + snapshot's range. */
static bool read_relative(bit_reader *r, uint64_t range, const leaf_codes *snapshot, leaf *out) {
    uint64_t lift = snapshot->bounds.hi - snapshot->bounds.lo;
    leaf differences;
    differences.valid = out->valid;
    if (!kernels()->decode_leaf(r, range + lift, &differences))
        return false;
    if (differences.lane_bits == 16 && snapshot->above_lo.lane_bits == 16) {
        out->lane_bits = 16;
        return add_short_codes(differences.u16, snapshot->above_lo.u16, (uint16_t)lift, (uint16_t)range, out);
    }
    uint64_t most = 0;
    for (int i = 0; i < LEAF_CELLS; i++) {
        out->u64[i] =
            leaf_mask_has(&out->valid, i) ? leaf_code(&differences, i) + leaf_code(&snapshot->above_lo, i) - lift : 0;
        most = MAX(most, out->u64[i]);
    }
    out->lane_bits = 64;
    return most <= range;
}

enum { RECENT_ROWS = 16, ROW_LEAVES = TILE_SIDE / LEAF_SIDE };

/* Work through time takes a row of leaves from many logs, which share a few snapshots. */
struct recent_leaves {
    struct recent_row {
        uint64_t serial;
        int row;
        unsigned columns; /* a bit for each leaf that is here */
    } rows[RECENT_ROWS];
    int oldest;
    struct recent_leaf {
        uint16_t codes[LEAF_CELLS];
        leaf_mask valid;
        code_bounds bounds;
    } leaves[RECENT_ROWS][ROW_LEAVES];
};

static int place_for_row(struct recent_leaves *recent, uint64_t serial, int row) {
    for (int i = 0; i < RECENT_ROWS; i++)
        if (recent->rows[i].serial == serial && recent->rows[i].row == row)
            return i;
    int place = recent->oldest;
    recent->oldest = (place + 1) % RECENT_ROWS;
    recent->rows[place] = (struct recent_row){serial, row, 0};
    return place;
}

static k2r_status recall_leaf(task *t, const leaf_tree *snapshot, int column, int row, leaf_codes *out) {
    if (!t->recent_leaves) {
        if (!(t->recent_leaves = malloc(sizeof *t->recent_leaves)))
            return FAIL_MEMORY(t);
        memset(t->recent_leaves, 0, offsetof(struct recent_leaves, leaves));
    }
    int place = place_for_row(t->recent_leaves, snapshot->serial, row);
    unsigned *columns = &t->recent_leaves->rows[place].columns;
    struct recent_leaf *kept = &t->recent_leaves->leaves[place][column];
    leaf *l = &out->above_lo;
    if (*columns >> column & 1) {
        memcpy(l->u16, kept->codes, sizeof kept->codes);
        l->valid = kept->valid, l->lane_bits = 16, out->bounds = kept->bounds;
        return K2R_OK;
    }
    TRY(leaf_tree_decode_leaf(t, snapshot, column, row, out));
    if (!codes_are_flat(out->bounds) && l->lane_bits == 16) {
        memcpy(kept->codes, l->u16, sizeof kept->codes);
        kept->valid = l->valid, kept->bounds = out->bounds;
        *columns |= 1U << column;
    }
    return K2R_OK;
}

/* Anything but the usual leaf: one with a mask, or in a log. */
static k2r_status decode_special_leaf(task *t, const leaf_tree *tree, int column, int row, leaf_codes *out) {
    node n = leaf_tree_node_of_leaf(tree, column, row);
    if (n.kind == NODE_SHIFTED)
        TRY(recall_leaf(t, snapshot_of(tree), column, row, out));
    out->bounds = node_bounds(&n);
    if (n.kind != NODE_SPLIT)
        return K2R_OK;

    t->leaves_decoded++;
    bit_reader r = bits_over(tree->leaf_bytes + n.offset, n.size);
    leaf_codes snapshot;
    bool shares_mask = false, relative = false;
    if (snapshot_of(tree)) {
        node theirs = leaf_tree_node_of_leaf(snapshot_of(tree), column, row);
        shares_mask = may_share_mask(&n, &theirs) && bits_get_short(&r, 1);
        relative = may_be_relative(&n, &theirs) && bits_get_short(&r, 1);
        if (shares_mask || relative)
            TRY(recall_leaf(t, snapshot_of(tree), column, row, &snapshot));
    }
    leaf *l = &out->above_lo;
    l->valid = shares_mask ? snapshot.above_lo.valid : leaf_extent(&tree->head.shape, column, row);
    if (n.valid == SOME_VALID && !shares_mask && !read_mask(&r, l))
        return FAIL_IMPOSSIBLE(t, "mask");
    if (n.lo == n.hi) {
        l->lane_bits = 16;
        memset(l->u16, 0, sizeof l->u16);
        return K2R_OK;
    }
    bool sound = relative ? read_relative(&r, n.hi - n.lo, &snapshot, l) : kernels()->decode_leaf(&r, n.hi - n.lo, l);
    return sound ? K2R_OK : FAIL_IMPOSSIBLE(t, "leaf");
}

k2r_status leaf_tree_decode_leaf(task *t, const leaf_tree *tree, int column, int row, leaf_codes *out) {
    const node *n = stored_node(tree, column, row);
    bool is_whole = (column + 1) * LEAF_SIDE <= tree->head.shape.w && (row + 1) * LEAF_SIDE <= tree->head.shape.h;
    if (n->kind != NODE_FLAT && (n->valid != ALL_VALID || n->lo == n->hi || snapshot_of(tree) || !is_whole))
        return decode_special_leaf(t, tree, column, row, out);
    out->bounds.lo = n->lo, out->bounds.hi = n->hi, out->bounds.valid = n->valid;
    if (n->kind == NODE_FLAT)
        return K2R_OK;
    t->leaves_decoded++;
    bit_reader r = bits_over(tree->leaf_bytes + n->offset, n->size);
    /* The rest of this leaf, and about where the one below it is. */
    for (ptrdiff_t line = 0; line < 2; line++)
        __builtin_prefetch(r.data + 64 * (line + 1)), __builtin_prefetch(r.data + (ptrdiff_t)K * n->size + 64 * line);
    __builtin_prefetch(n + K);
    memset(&out->above_lo.valid, 0xff, sizeof(leaf_mask));
    return kernels()->decode_leaf(&r, n->hi - n->lo, &out->above_lo) ? K2R_OK : FAIL_IMPOSSIBLE(t, "leaf");
}

static k2r_status read_leaf(task *t, const structure *s, const area *wanted, leaf_codes *out) {
    return leaf_tree_decode_leaf(t, (const leaf_tree *)s, (int)wanted->x / LEAF_SIDE, (int)wanted->y / LEAF_SIDE, out);
}

const encoding leaf_tree_encoding = {"default", true, leaf_tree_encode, open_tree, tree_bounds, read_leaf};
