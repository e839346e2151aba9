/* The k³-tree (de Bernardo and others), with k = 2: points in a cube, as a byte for each eighth that is not empty,
 * level by level. For a raster its axes are column, row and value. In the 4D3D-mapping (Cruces, Seco and Gutiérrez)
 * they are the Morton code of column and row, value and time. */
#include "bench/baseline.h"

enum { MOST_HEIGHT = 64 };

/* The bit of a coordinate that one of the cube's axes divides by at some level. */
typedef struct {
    axis axis;
    int bit;
} split;

typedef struct {
    baseline baseline;
    int height;
    split splits[MOST_HEIGHT][3]; /* from the leaves up */
    bitmap nodes;                 /* with ranks for all but the last level */
} k3_tree;

typedef struct {
    int widths[AXIS_COUNT]; /* the bits that each coordinate needs */
    int total;
} code_layout;

/* A point's code is its path from the root, less the bits that are 0 for every point. */
static bool is_in_code(const code_layout *layout, split s) {
    return s.bit < layout->widths[s.axis];
}

/* Each coordinate's share of the code, so that a point's is four look-ups. */
static k2r_status tabulate_codes(task *t, const k3_tree *tree, const code_layout *layout,
                                 const int64_t sizes[AXIS_COUNT], buffer *room, uint64_t *shares[AXIS_COUNT]) {
    put_zeros(room, (size_t)(sizes[0] + sizes[1] + sizes[2] + sizes[3]) * sizeof **shares);
    TRY(buffer_status(t, room));
    for (int a = 0; a < AXIS_COUNT; a++)
        shares[a] = a ? shares[a - 1] + sizes[a - 1] : (uint64_t *)room->data;
    for (int i = 0, place = 0; i < 3 * tree->height; i++) {
        split s = tree->splits[i / 3][i % 3];
        if (!is_in_code(layout, s))
            continue;
        for (int64_t value = 0; value < sizes[s.axis]; value++)
            shares[s.axis][value] |= (uint64_t)(value >> s.bit & 1) << place;
        place++;
    }
    return K2R_OK;
}

/* Appends a level's nodes, last first, and leaves their own codes in place of their children's. Returns how many. */
static size_t add_level(const split splits[3], const code_layout *layout, uint64_t *codes, size_t count,
                        buffer *reversed) {
    uint8_t child_of[8] = {0};
    int width = 0;
    for (int k = 0; k < 3; k++) {
        for (int code = 0; is_in_code(layout, splits[k]) && code < 8; code++)
            child_of[code] |= (code >> width & 1) << k;
        width += is_in_code(layout, splits[k]);
    }
    for (size_t end = count; end;) {
        uint8_t node = 0;
        for (uint64_t parent = codes[end - 1] >> width; end && codes[end - 1] >> width == parent; end--)
            node |= 1 << child_of[codes[end - 1] & low_bits(width)];
        put_char(reversed, (char)node);
    }
    size_t parents = 0;
    for (size_t i = 0; i < count; i++)
        if (!parents || codes[i] >> width != codes[parents - 1])
            codes[parents++] = codes[i] >> width;
    return parents;
}

static k2r_status open_nodes(task *t, k3_tree *tree, size_t leaf_nodes) {
    buffer *nodes = tree->baseline.memory;
    size_t count = nodes->size;
    for (size_t i = 0; i < count / 2; i++) {
        uint8_t held = nodes->data[i];
        nodes->data[i] = nodes->data[count - 1 - i], nodes->data[count - 1 - i] = held;
    }
    put_zeros(nodes, BITS_SLACK);
    tree->baseline.bits = 8 * count;
    uint32_t *room = directories_in(&tree->baseline, 8 * count, 1);
    if (!room || nodes->failed)
        return FAIL_MEMORY(t);
    bit_reader reader = bits_over(nodes->data, count);
    tree->nodes = bitmap_open(&reader, 8 * (count - leaf_nodes), &room);
    return K2R_OK;
}

static k2r_status build_tree(task *t, const ranked_cells *source, size_t budget, k3_tree *tree) {
    const int64_t sizes[AXIS_COUNT] = {source->width, source->height, source->distinct, source->steps};
    code_layout layout = {.total = 0};
    for (int a = 0; a < AXIS_COUNT; a++)
        layout.total += layout.widths[a] = bit_width(sizes[a] - 1);
    size_t count = 0, cell_count = (size_t)(source->width * source->height * source->steps), leaf_nodes = 0;
    TRY(within_budget(t, layout.total > 64 ? INFINITY : 2.0 * sizeof(uint64_t) * (double)cell_count, budget));
    SCOPED_BUFFER buffer tables = {0};
    uint64_t *shares[AXIS_COUNT];
    TRY(tabulate_codes(t, tree, &layout, sizes, &tables, shares));
    SCOPED_MEMORY uint64_t *codes = malloc(cell_count * sizeof *codes);
    if (!codes)
        return FAIL_MEMORY(t);
    const uint32_t *rank = source->ranks;
    for (int64_t step = 0; step < source->steps; step++)
        for (int64_t y = 0; y < source->height; y++)
            for (int64_t x = 0; x < source->width; x++, rank++)
                if (*rank < source->distinct)
                    codes[count++] =
                        shares[AXIS_X][x] | shares[AXIS_Y][y] | shares[AXIS_RANK][*rank] | shares[AXIS_STEP][step];
    TRY(sort_words(t, codes, count, layout.total));
    buffer *nodes = tree->baseline.memory;
    for (int level = 0; level < tree->height; level++) {
        count = add_level(tree->splits[level], &layout, codes, count, nodes);
        TRY(buffer_status(t, nodes));
        leaf_nodes = level ? leaf_nodes : count;
        TRY(within_budget(t, nodes->size >> 29 ? INFINITY : (double)(cell_count * sizeof *codes + 2 * nodes->size),
                          budget));
    }
    return open_nodes(t, tree, leaf_nodes);
}

static k2r_status build_k3_tree(task *t, const ranked_cells *source, size_t budget, baseline *s) {
    k3_tree *tree = (k3_tree *)s;
    tree->height = MAX(1, bit_width(MAX(MAX(source->width, source->height), source->distinct) - 1));
    for (int level = 0; level < tree->height; level++)
        memcpy(tree->splits[level], (split[]){{AXIS_X, level}, {AXIS_Y, level}, {AXIS_RANK, level}},
               sizeof *tree->splits);
    return build_tree(t, source, budget, tree);
}

static k2r_status build_4d3d(task *t, const ranked_cells *source, size_t budget, baseline *s) {
    k3_tree *tree = (k3_tree *)s;
    int morton_bits = 2 * bit_width(MAX(source->width, source->height) - 1);
    tree->height = MAX(MAX(1, morton_bits), bit_width(MAX(source->steps, source->distinct) - 1));
    for (int level = 0; level < tree->height; level++)
        memcpy(tree->splits[level],
               (split[]){{level % 2 ? AXIS_Y : AXIS_X, level / 2}, {AXIS_RANK, level}, {AXIS_STEP, level}},
               sizeof *tree->splits);
    return build_tree(t, source, budget, tree);
}

/* A run of Morton codes under a node is a rectangle, so one descent serves all the squares that make up a window. */
static void find_under(const k3_tree *tree, finder *f, uint32_t node, int level, const uint32_t corner[AXIS_COUNT]) {
    static const uint8_t upper_halves[3] = {0xaa, 0xcc, 0xf0};
    const split *splits = tree->splits[level];
    unsigned children = tree->nodes.data[node], wanted = children;
    for (int k = 0; k < 3; k++) {
        uint64_t middle = corner[splits[k].axis] + (UINT64_C(1) << splits[k].bit);
        if (f->region.hi[splits[k].axis] < middle)
            wanted &= ~upper_halves[k];
        if (f->region.lo[splits[k].axis] >= middle)
            wanted &= upper_halves[k];
    }
    uint32_t first_child = level && wanted ? bitmap_rank(&tree->nodes, 8 * node) + 1 : 0;
    for (; wanted; wanted &= wanted - 1) {
        int child = __builtin_ctz(wanted);
        uint32_t inner[AXIS_COUNT];
        memcpy(inner, corner, sizeof inner);
        for (int k = 0; k < 3; k++)
            inner[splits[k].axis] += (uint32_t)((uint64_t)(child >> k & 1) << splits[k].bit);
        if (level)
            find_under(tree, f, first_child + __builtin_popcount(children & low_bits(child)), level - 1, inner);
        else
            f->found(f, inner);
    }
}

static void find_in_tree(const baseline *s, finder *f) {
    const k3_tree *tree = (const k3_tree *)s;
    find_under(tree, f, 0, tree->height - 1, (uint32_t[AXIS_COUNT]){0});
}

const baseline_class K3_TREE = {sizeof(k3_tree), false, build_k3_tree, find_in_tree};
const baseline_class MAPPING_4D3D = {sizeof(k3_tree), true, build_4d3d, find_in_tree};
