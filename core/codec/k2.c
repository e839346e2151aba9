#include "codec/k2.h"

enum { FLAT = -1, SHIFTED = -2 };
static const golomb BIAS_CODE = {4, 1};

typedef struct {
    uint64_t lo, hi;
    int32_t children; /* the first one's index in the next level, or FLAT or SHIFTED */
} k2_node;

/* A log is read in step with its snapshot. */
typedef struct {
    k2_node ours, theirs;
} node_pair;

static const k2_tree *snapshot_of(const k2_tree *tree) {
    return (const k2_tree *)tree->paper.head.snapshot;
}
static k2_node root_of(const k2_tree *tree) {
    return (k2_node){0, tree ? tree->paper.head.shape.root.hi : 0, 0};
}

/* `theirs` is the same child in the snapshot, for a log. */
ALWAYS_INLINE k2_node stored_child(const k2_tree *tree, int level, const k2_node *parent, uint32_t sibling,
                                   const k2_node *theirs) {
    const struct k2_level *l = &tree->levels[level];
    bool is_last = level + 1 == tree->level_count;
    uint32_t index = parent->children + sibling;
    const dac *maxima = &l->maxima;
    if (is_last && tree->has_vocabulary) {
        maxima = vocabulary_find(&tree->vocabulary, parent->children / VOCABULARY_CELLS, &index);
        index += sibling;
    }
    uint64_t number = dac_at(maxima, index),
             hi = theirs ? theirs->hi + tree->bias + (uint64_t)unzigzag(number) : parent->hi - number;
    if (is_last)
        return (k2_node){hi, hi, FLAT};
    uint32_t rank = bitmap_rank(&l->topology, index);
    if (!bitmap_has(&l->topology, index))
        return theirs && bitmap_has(&l->is_shifted, index - rank) ? (k2_node){theirs->lo + hi - theirs->hi, hi, SHIFTED}
                                                                  : (k2_node){hi, hi, FLAT};
    number = dac_at(&l->minima, rank);
    return (k2_node){theirs ? theirs->lo + tree->bias + (uint64_t)unzigzag(number) : parent->lo + number, hi,
                     (int32_t)(rank << tree->shifts[level + 1])};
}

/* The parent is not flat. */
ALWAYS_INLINE node_pair child_of(const k2_tree *tree, int level, const node_pair *parent, uint32_t sibling) {
    if (!snapshot_of(tree))
        return (node_pair){.ours = stored_child(tree, level, &parent->ours, sibling, NULL)};
    k2_node theirs = parent->theirs.children == FLAT
                         ? parent->theirs
                         : stored_child(snapshot_of(tree), level, &parent->theirs, sibling, NULL);
    if (parent->ours.children != SHIFTED)
        return (node_pair){stored_child(tree, level, &parent->ours, sibling, &theirs), theirs};
    uint64_t shift = parent->ours.hi - parent->theirs.hi;
    return (node_pair){{theirs.lo + shift, theirs.hi + shift, theirs.children == FLAT ? FLAT : SHIFTED}, theirs};
}

/* Gives either the bounds of the wanted square or its cells. `level` is that of the node's children. */
static void descend(const k2_tree *tree, int level, const node_pair *n, quadbox covers, quadbox wanted,
                    code_bounds *found, uint64_t *out) {
    if (found && (n->ours.children == FLAT || quadbox_holds(wanted, covers))) {
        found->lo = MIN(found->lo, n->ours.lo);
        found->hi = MAX(found->hi, n->ours.hi);
        return;
    }
    uint32_t first = MAX(covers.first, wanted.first), end = first + MIN(covers.count, wanted.count);
    if (n->ours.children == FLAT) {
        for (uint32_t cell = first; out && cell < end; cell++)
            out[cell - wanted.first] = n->ours.hi;
        return;
    }
    int size_bits = __builtin_ctz(covers.count) - tree->shifts[level];
    for (uint32_t sibling = (first - covers.first) >> size_bits; covers.first + (sibling << size_bits) < end;
         sibling++) {
        node_pair child = child_of(tree, level, n, sibling);
        if (!size_bits && out)
            out[covers.first + sibling - wanted.first] = child.ours.hi;
        else
            descend(tree, level + 1, &child, (quadbox){covers.first + (sibling << size_bits), 1U << size_bits}, wanted,
                    found, out);
    }
}

static void query(const k2_tree *tree, quadbox box, code_bounds *found, uint64_t *out) {
    descend(tree, 0, &(node_pair){root_of(tree), root_of(snapshot_of(tree))}, (quadbox){0, TILE_CELLS}, box, found,
            out);
}

void k2_bounds(const morton_structure *self, quadbox box, code_bounds *found) {
    query((const k2_tree *)self, box, found, NULL);
}
void k2_read(const morton_structure *self, quadbox box, uint64_t *out) {
    query((const k2_tree *)self, box, NULL, out);
}

static int number_bits(int code_bits, bool is_log) {
    return is_log ? 64 : code_bits;
}

/* Each level's k, as two bits, until the cells are reached. A log has its snapshot's shape. */
static void read_shape(k2_tree *tree, bit_reader *r) {
    const k2_tree *snapshot = snapshot_of(tree);
    if (snapshot) {
        tree->level_count = snapshot->level_count;
        memcpy(tree->shifts, snapshot->shifts, sizeof tree->shifts);
        tree->bias = (uint64_t)unzigzag(golomb_get(r, BIAS_CODE));
        return;
    }
    int left = TILE_BITS;
    while (left > 0)
        left -= tree->shifts[tree->level_count++] = 2 + 2 * (int)bits_get_short(r, 2);
    if (left || (tree->has_vocabulary && 1 << tree->shifts[tree->level_count - 1] != VOCABULARY_CELLS))
        bits_fail(r);
}

size_t k2_open(k2_tree *tree, bool has_vocabulary, bit_reader *r, uint32_t **room) {
    tree->has_vocabulary = has_vocabulary;
    read_shape(tree, r);
    int bits = number_bits(morton_code_bits(&tree->paper), snapshot_of(tree));
    size_t start = r->position;
    for (uint32_t level = 0, parents = 1; (int)level < tree->level_count && !bits_overran(r); level++) {
        struct k2_level *l = &tree->levels[level];
        uint32_t count = parents << tree->shifts[level];
        bool is_last = (int)level + 1 == tree->level_count;
        start = r->position;
        if (!is_last)
            l->topology = bitmap_open(r, count, room);
        if (!is_last && snapshot_of(tree))
            l->is_shifted = bitmap_open(r, count - l->topology.ones, room);
        if (is_last && has_vocabulary)
            tree->vocabulary = vocabulary_open(r, parents, bits, room);
        else
            l->maxima = dac_open(r, count, bits, room);
        l->minima = dac_open(r, parents = l->topology.ones, bits, room);
    }
    return r->position - start;
}

enum { IS_FLAT, IS_OPEN, IS_SHIFTED }; /* an open node has children */

typedef struct {
    const uint64_t *codes;
    bool is_log;
    uint64_t bias;
    uint64_t snapshot[TILE_CELLS], maxima[TILE_CELLS], minima[TILE_CELLS / 4];
    struct open_node {
        uint32_t first;
        uint64_t lo, hi;
    } parents[2][TILE_CELLS / 4];
    uint8_t kinds[TILE_CELLS];
} k2_builder;

static struct open_node node_of_codes(const uint64_t *codes, uint32_t first, uint32_t count) {
    struct open_node n = {first, UINT64_MAX, 0};
    for (uint32_t i = first; i < first + count; i++)
        n.lo = MIN(n.lo, codes[i]), n.hi = MAX(n.hi, codes[i]);
    return n;
}

static bool is_shifted(const k2_builder *b, uint32_t first, uint32_t count) {
    uint32_t i = first;
    while (i < first + count && b->codes[i] - b->snapshot[i] == b->codes[first] - b->snapshot[first])
        i++;
    return i == first + count;
}

/* Lists the children of one level's open nodes. Returns how many of those are open in turn. */
static uint32_t build_level(k2_builder *b, const struct open_node *parents, uint32_t parent_count, int shift,
                            uint32_t size, struct open_node *next) {
    uint32_t opened = 0;
    for (uint32_t i = 0; i < parent_count << shift; i++) {
        const struct open_node *parent = &parents[i >> shift];
        struct open_node n = node_of_codes(b->codes, parent->first + (i & (uint32_t)low_bits(shift)) * size, size),
                         theirs = b->is_log ? node_of_codes(b->snapshot, n.first, size) : n;
        b->kinds[i] = n.lo == n.hi ? IS_FLAT : b->is_log && is_shifted(b, n.first, size) ? IS_SHIFTED : IS_OPEN;
        b->maxima[i] = b->is_log ? zigzag((int64_t)(n.hi - theirs.hi - b->bias)) : parent->hi - n.hi;
        if (b->kinds[i] != IS_OPEN)
            continue;
        b->minima[opened] = b->is_log ? zigzag((int64_t)(n.lo - theirs.lo - b->bias)) : n.lo - parent->lo;
        next[opened++] = n;
    }
    return opened;
}

/* The papers' k1 = 4 and k2 = 2, with k1 down to nodes of 16 x 16 cells, as it is on their rasters. */
static int write_shape(bit_writer *w, const encoding_choice *choice, bool has_vocabulary, int *shifts) {
    encoding_choice c = choice->k1 ? *choice : (encoding_choice){.k1 = 4, .k2 = 2, .n1 = 2};
    int count = 0, last = has_vocabulary ? __builtin_ctz(VOCABULARY_CELLS) : 0;
    for (int left = TILE_BITS; left; left -= shifts[count++]) {
        int wanted = 2 * __builtin_ctz(count < c.n1 ? c.k1 : c.k2);
        shifts[count] = left == last ? last : MIN(wanted, left - last);
        bits_put(w, shifts[count] / 2 - 1, 2);
    }
    return count;
}

/* Each tile's codes start at its own minimum, so a log's differences need a centre. This is the commonest, if any
 * has a majority (Boyer and Moore), and else some difference that occurs. */
static uint64_t common_difference(const k2_builder *b) {
    uint64_t candidate = 0;
    for (int i = 0, lead = 0; i < TILE_CELLS; i += 7) {
        if (!lead)
            candidate = b->codes[i] - b->snapshot[i];
        lead += b->codes[i] - b->snapshot[i] == candidate ? 1 : -1;
    }
    return zigzag((int64_t)candidate) >> 60 ? 0 : candidate;
}

k2r_status k2_write(task *t, const morton_grid *grid, const k2_tree *snapshot, const encoding_choice *choice,
                    bool has_vocabulary, bit_writer *w) {
    SCOPED_MEMORY k2_builder *b = malloc(sizeof *b);
    if (!b)
        return FAIL_MEMORY(t);
    b->codes = grid->codes;
    b->is_log = snapshot;
    int own_shifts[MOST_K2_LEVELS],
        level_count = snapshot ? snapshot->level_count : write_shape(w, choice, has_vocabulary, own_shifts);
    const int *shifts = snapshot ? snapshot->shifts : own_shifts, bits = number_bits(grid->code_bits, snapshot);
    if (snapshot) {
        k2_read(&snapshot->paper, (quadbox){0, TILE_CELLS}, b->snapshot);
        golomb_put(w, BIAS_CODE, zigzag((int64_t)(b->bias = common_difference(b))));
    }
    b->parents[0][0] = node_of_codes(b->codes, 0, TILE_CELLS);
    for (uint32_t level = 0, parents = 1, size = TILE_CELLS; (int)level < level_count; level++) {
        size >>= shifts[level];
        uint32_t count = parents << shifts[level],
                 opened =
                     build_level(b, b->parents[level % 2], parents, shifts[level], size, b->parents[(level + 1) % 2]);
        for (uint32_t i = 0; size > 1 && i < count; i++)
            bits_put(w, b->kinds[i] == IS_OPEN, 1);
        for (uint32_t i = 0; size > 1 && snapshot && i < count; i++)
            if (b->kinds[i] != IS_OPEN)
                bits_put(w, b->kinds[i] == IS_SHIFTED, 1);
        if (size == 1 && has_vocabulary)
            TRY(vocabulary_write(t, w, b->maxima, parents, bits));
        else
            dac_write(w, b->maxima, (int)count, bits);
        dac_write(w, b->minima, (int)(parents = opened), bits);
    }
    return K2R_OK;
}

static k2r_status write_plain(task *t, const morton_grid *grid, const morton_structure *snapshot,
                              const encoding_choice *choice, bit_writer *w) {
    return k2_write(t, grid, (const k2_tree *)snapshot, choice, false, w);
}
static size_t open_plain(morton_structure *self, bit_reader *r, uint32_t **room) {
    return k2_open((k2_tree *)self, false, r, room);
}

static const morton_codec CODEC = {sizeof(k2_tree), K2_BITMAPS, write_plain, open_plain, k2_bounds, k2_read};
MORTON_ENCODING(k2_encoding, "k2", true, CODEC);
