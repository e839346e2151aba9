/* The 3D2D-map of Pinto, Seco and Gutiérrez: a k²-tree, with k = 2, over a binary grid that has a column for each cell
 * in Morton order and a row for each code. A valid cell is the one point in its column. A quadbox is a range of
 * columns, so every query is a range query on the k²-tree. */
#include "codec/morton_tile.h"

/* levels[b] splits on bit b of the column and of the row. A node's four bits go by row, then column. */
typedef struct {
    morton_structure paper;
    int height;
    bitmap levels[64];
} point_tree;

static int height_for(int code_bits) {
    return MAX(TILE_BITS, code_bits);
}

typedef struct {
    const point_tree *tree;
    quadbox box;
    uint64_t *out; /* for reading cells; else this finds an extreme */
    code_bounds *found;
    bool wants_greatest;
} range_query;

/* Whether rows from `row`, 2^bit of them, could hold something that the query wants. */
ALWAYS_INLINE bool rows_matter(const range_query *q, uint64_t row, int bit) {
    return q->out || (q->wants_greatest ? (row | low_bits(bit)) > q->found->hi : row < q->found->lo);
}

static void visit(const range_query *q, int bit, uint32_t first_child, uint32_t column, uint64_t row) {
    const bitmap *level = &q->tree->levels[bit];
    uint32_t children = (uint32_t)bits_at(level->data, level->start + first_child, 4),
             rank = bit ? bitmap_rank(level, first_child) : 0;
    for (uint32_t i = 0; i < 4; i++) {
        uint32_t child = q->wants_greatest ? 3 - i : i;
        if (!(children >> child & 1) || (child & 1 && bit >= TILE_BITS))
            continue;
        quadbox columns = {column | (child & 1) << MIN(bit, TILE_BITS), 1U << MIN(bit, TILE_BITS)};
        uint64_t rows = row | (uint64_t)(child >> 1) << bit;
        if (!quadbox_meets(columns, q->box) || !rows_matter(q, rows, bit))
            continue;
        if (bit)
            visit(q, bit - 1, 4 * (rank + __builtin_popcount(children & ((1U << child) - 1))), columns.first, rows);
        else if (q->out)
            q->out[columns.first - q->box.first] = rows;
        else if (q->wants_greatest)
            q->found->hi = rows;
        else
            q->found->lo = rows;
    }
}

static void run(range_query q) {
    visit(&q, q.tree->height - 1, 0, 0, 0);
}

static void read_box(const morton_structure *self, quadbox box, uint64_t *out) {
    run((range_query){(const point_tree *)self, box, .out = out});
}

static void box_bounds(const morton_structure *self, quadbox box, code_bounds *found) {
    run((range_query){(const point_tree *)self, box, .found = found, .wants_greatest = false});
    run((range_query){(const point_tree *)self, box, .found = found, .wants_greatest = true});
}

static size_t open_tree(morton_structure *self, bit_reader *r, uint32_t **room) {
    point_tree *tree = (point_tree *)self;
    tree->height = height_for(morton_code_bits(self));
    size_t nodes = 1, last_level_bits = 0;
    for (int bit = tree->height - 1; bit >= 0; bit--) {
        tree->levels[bit] = bitmap_open(r, last_level_bits = 4 * nodes, room);
        if ((nodes = tree->levels[bit].ones) > TILE_CELLS)
            bits_fail(r);
    }
    return last_level_bits;
}

typedef struct {
    uint16_t cells[2][TILE_CELLS]; /* the valid ones, grouped by node */
    uint32_t ends[2][TILE_CELLS];  /* of each node's group */
} tree_builder;

static k2r_status write_tree(task *t, const morton_grid *grid, const morton_structure *snapshot,
                             const encoding_choice *choice, bit_writer *w) {
    (void)snapshot, (void)choice;
    SCOPED_MEMORY tree_builder *b = malloc(sizeof *b);
    if (!b)
        return FAIL_MEMORY(t);
    int height = height_for(grid->code_bits);
    uint32_t points = 0, nodes = 1;
    for (uint32_t cell = 0; cell < TILE_CELLS; cell++)
        if (grid->valid[cell])
            b->cells[height % 2][points++] = (uint16_t)cell;
    b->ends[height % 2][0] = points;
    for (int bit = height - 1; bit >= 0; bit--) {
        const uint16_t *cells_now = b->cells[(bit + 1) % 2];
        const uint32_t *ends = b->ends[(bit + 1) % 2];
        uint32_t placed = 0, next_nodes = 0;
        for (uint32_t node = 0; node < nodes; node++)
            for (uint64_t child = 0; child < 4; child++) {
                uint32_t before = placed;
                for (uint32_t i = node ? ends[node - 1] : 0; i < ends[node]; i++)
                    if (((grid->codes[cells_now[i]] >> bit & 1) << 1 | ((uint64_t)cells_now[i] >> bit & 1)) == child)
                        b->cells[bit % 2][placed++] = cells_now[i];
                bits_put(w, placed > before, 1);
                if (placed > before)
                    b->ends[bit % 2][next_nodes++] = placed;
            }
        nodes = next_nodes;
    }
    return K2R_OK;
}

static const morton_codec CODEC = {sizeof(point_tree), 64, write_tree, open_tree, box_bounds, read_box};
MORTON_ENCODING(map_3d2d_encoding, "3d2d", false, CODEC);
