/* Accumulated k²-trees (de Bernardo and others), with k = 2: for each value, a tree of the cells at or below it, which
 * stops at squares that are all in as well as all out. The trees lie end to end in three bitmaps. */
#include "bench/baseline.h"

enum { MOST_HEIGHT = 32 };
enum { MIXED_BITS, COLOUR_BITS, CELL_BITS, TREE_LIST };

typedef struct {
    uint32_t first_node, first_cell;
} tree_start;

typedef struct {
    baseline baseline;
    int height;
    uint32_t count;
    bitmap mixed;             /* for each square above the cells, level by level */
    const uint8_t *colours;   /* for each of those that is not mixed: whether it is all in */
    const uint8_t *cell_bits; /* the last levels */
    const tree_start *trees;  /* and one more, for where the last ends */
} k2_acc;

typedef struct {
    uint32_t lo, hi;
} rank_range;

/* The least and greatest rank in each square of each size above the cells. */
typedef struct {
    const ranked_cells *source;
    rank_range *levels[MOST_HEIGHT];
} pyramid;

/* Empty outside the raster, where a tree may say anything. */
static rank_range range_at(const pyramid *p, int level, int64_t x, int64_t y) {
    int64_t across = squares_along(p->source->width, level);
    if (x >= across || y >= squares_along(p->source->height, level))
        return (rank_range){UINT32_MAX, 0};
    return level ? p->levels[level][y * across + x]
                 : (rank_range){p->source->ranks[y * across + x], p->source->ranks[y * across + x]};
}

/* Also counts the mixed squares in all the trees: those of four cells, and the larger. */
static k2r_status build_pyramid(task *t, pyramid *p, int height, buffer *room, size_t mixed[2]) {
    size_t total = 0;
    for (int level = 1; level <= height; level++)
        total += (size_t)(squares_along(p->source->width, level) * squares_along(p->source->height, level));
    rank_range *next = (rank_range *)buffer_extend(room, total * sizeof *next);
    if (!next)
        return FAIL_MEMORY(t);
    for (int level = 1; level <= height; level++) {
        p->levels[level] = next;
        for (int64_t y = 0; y < squares_along(p->source->height, level); y++)
            for (int64_t x = 0; x < squares_along(p->source->width, level); x++) {
                rank_range all = {UINT32_MAX, 0};
                for (int child = 0; child < 4; child++) {
                    rank_range r = range_at(p, level - 1, 2 * x + child % 2, 2 * y + child / 2);
                    all = (rank_range){MIN(all.lo, r.lo), MAX(all.hi, r.hi)};
                }
                mixed[level > 1] += all.hi - all.lo;
                *next++ = all;
            }
    }
    return K2R_OK;
}

typedef struct {
    uint32_t x, y;
} square;

static void write_square(const pyramid *p, uint32_t rank, int level, square s, bit_writer out[3], buffer *mixed) {
    rank_range r = range_at(p, level, s.x, s.y);
    bool is_mixed = r.lo <= rank && rank < r.hi;
    if (level)
        bits_put(&out[MIXED_BITS], is_mixed, 1);
    if (is_mixed)
        put_bytes(mixed, &s, sizeof s);
    else
        bits_put(&out[level ? COLOUR_BITS : CELL_BITS], r.lo <= rank, 1);
}

static k2r_status write_tree(task *t, const pyramid *p, int height, uint32_t rank, bit_writer out[3]) {
    SCOPED_BUFFER buffer parents = {0};
    SCOPED_BUFFER buffer children = {0};
    write_square(p, rank, height, (square){0, 0}, out, &children);
    for (int level = height - 1; level >= 0; level--) {
        TRY(buffer_status(t, &children));
        buffer_swap(&parents, &children);
        buffer_truncate(&children, 0);
        for (size_t i = 0; i < 4 * parents.size / sizeof(square); i++) {
            square parent = ((const square *)parents.data)[i / 4];
            write_square(p, rank, level, (square){2 * parent.x + (uint32_t)i % 2, 2 * parent.y + (uint32_t)i / 2 % 2},
                         out, &children);
        }
    }
    return K2R_OK;
}

static k2r_status build_acc(task *t, const ranked_cells *source, size_t budget, baseline *s) {
    k2_acc *acc = (k2_acc *)s;
    acc->height = MAX(1, bit_width(MAX(source->width, source->height) - 1));
    acc->count = source->distinct;
    SCOPED_BUFFER buffer ranges = {0};
    pyramid p = {source, {NULL}};
    size_t mixed[2] = {0};
    TRY(build_pyramid(t, &p, acc->height, &ranges, mixed));
    size_t nodes = acc->count + 4 * mixed[1], sizes[3] = {nodes, nodes - mixed[0] - mixed[1], 4 * mixed[0]};
    s->bits = sizes[0] + sizes[1] + sizes[2] + 8 * sizeof(tree_start) * acc->count;
    TRY(within_budget(
        t, MAX(nodes, sizes[CELL_BITS]) >> 32 ? INFINITY : (double)ranges.size + (double)(s->bits + nodes) / 8,
        budget));
    bit_writer out[3];
    for (int i = 0; i < 3; i++)
        if (!(out[i] = writer_in(&s->memory[i], sizes[i])).data)
            return FAIL_MEMORY(t);
    for (uint32_t rank = 0; rank <= acc->count; rank++) {
        put_bytes(&s->memory[TREE_LIST], &(tree_start){out[MIXED_BITS].position, out[CELL_BITS].position},
                  sizeof(tree_start));
        if (rank < acc->count)
            TRY(write_tree(t, &p, acc->height, rank, out));
    }
    uint32_t *room = directories_in(s, nodes, 1);
    if (!room || s->memory[TREE_LIST].failed)
        return FAIL_MEMORY(t);
    bit_reader reader = bits_over(out[MIXED_BITS].data, bits_size(&out[MIXED_BITS]));
    acc->mixed = bitmap_open(&reader, nodes, &room);
    acc->colours = out[COLOUR_BITS].data, acc->cell_bits = out[CELL_BITS].data;
    acc->trees = (const tree_start *)s->memory[TREE_LIST].data;
    return K2R_OK;
}

typedef enum { ALL_OUT, MIXED, ALL_IN } colour;

/* A square in one tree. */
typedef struct {
    const tree_start *tree;
    uint32_t mixed_before; /* in the trees before it */
    uint32_t children;     /* their place in the tree, if it is mixed */
    colour colour;
} node;

ALWAYS_INLINE node node_at(const k2_acc *acc, node n, uint32_t place) {
    uint32_t upper = n.tree[1].first_node - n.tree->first_node, at = n.tree->first_node + place;
    if (place >= upper) {
        n.colour = bits_at(acc->cell_bits, n.tree->first_cell + (place - upper), 1) ? ALL_IN : ALL_OUT;
        return n;
    }
    uint32_t mixed = bitmap_rank(&acc->mixed, at);
    n.colour = bitmap_has(&acc->mixed, at) ? MIXED : bits_at(acc->colours, at - mixed, 1) ? ALL_IN : ALL_OUT;
    n.children = 1 + 4 * (mixed - n.mixed_before);
    return n;
}

static node root_of(const k2_acc *acc, uint32_t rank) {
    const tree_start *tree = &acc->trees[rank];
    return node_at(acc, (node){tree, bitmap_rank(&acc->mixed, tree->first_node), 0, MIXED}, 0);
}

ALWAYS_INLINE node child_of(const k2_acc *acc, node n, uint32_t child) {
    return n.colour == MIXED ? node_at(acc, n, n.children + child) : n;
}

/* The first tree from `r.lo` up to `r.hi` in which a square is at least `least`, or else `r.hi`. */
static uint32_t first_tree(const k2_acc *acc, int level, uint32_t x, uint32_t y, colour least, rank_range r) {
    while (r.lo < r.hi) {
        uint32_t middle = r.lo + (r.hi - r.lo) / 2;
        node n = root_of(acc, middle);
        for (int below = acc->height - 1; below >= level && n.colour == MIXED; below--)
            n = child_of(acc, n, (x >> below & 1) + 2 * (y >> below & 1));
        if (n.colour >= least)
            r.hi = middle;
        else
            r.lo = middle + 1;
    }
    return r.lo;
}

static void report_square(finder *f, int level, uint32_t x, uint32_t y, uint32_t rank) {
    const region *r = &f->region;
    for (uint32_t row = MAX(y, r->lo[AXIS_Y]); row <= MIN(y + low_bits(level), r->hi[AXIS_Y]); row++)
        for (uint32_t column = MAX(x, r->lo[AXIS_X]); column <= MIN(x + low_bits(level), r->hi[AXIS_X]); column++)
            f->found(f, (uint32_t[]){column, row, rank, 0});
}

/* Values take binary searches among the trees. Each square narrows them for its quarters. */
static void read_square(const k2_acc *acc, finder *f, int level, uint32_t x, uint32_t y, rank_range r) {
    r.lo = first_tree(acc, level, x, y, MIXED, r);
    r.hi = level ? first_tree(acc, level, x, y, ALL_IN, r) : r.lo;
    if (r.hi < f->region.lo[AXIS_RANK] || r.lo > f->region.hi[AXIS_RANK])
        return;
    if (r.lo == r.hi)
        report_square(f, level, x, y, r.lo);
    for (uint32_t child = 0; r.lo < r.hi && child < 4; child++) {
        uint32_t left = x + (child % 2 << (level - 1)), top = y + (child / 2 << (level - 1));
        if (region_meets_square(&f->region, left, top, level - 1))
            read_square(acc, f, level - 1, left, top, r);
    }
}

/* Places take just two trees: the cells that are in one and not in the other. */
static void search_square(const k2_acc *acc, finder *f, int level, uint32_t x, uint32_t y, node below, node upto) {
    if (below.colour == ALL_IN || upto.colour == ALL_OUT)
        return;
    bool is_whole = below.colour == ALL_OUT && upto.colour == ALL_IN;
    if (is_whole)
        report_square(f, level, x, y, RANK_UNKNOWN);
    for (uint32_t child = 0; level && !is_whole && child < 4; child++) {
        uint32_t left = x + (child % 2 << (level - 1)), top = y + (child / 2 << (level - 1));
        if (region_meets_square(&f->region, left, top, level - 1))
            search_square(acc, f, level - 1, left, top, child_of(acc, below, child), child_of(acc, upto, child));
    }
}

static void find_in_acc(const baseline *s, finder *f) {
    const k2_acc *acc = (const k2_acc *)s;
    const uint32_t *lo = f->region.lo, *hi = f->region.hi;
    int level =
        bit_width((lo[AXIS_X] ^ hi[AXIS_X]) | (lo[AXIS_Y] ^ hi[AXIS_Y])); /* of the least square that holds it */
    if (f->needs_ranks)
        read_square(acc, f, level, lo[AXIS_X] >> level << level, lo[AXIS_Y] >> level << level,
                    (rank_range){0, acc->count});
    else
        search_square(acc, f, acc->height, 0, 0,
                      lo[AXIS_RANK] ? root_of(acc, lo[AXIS_RANK] - 1) : (node){.colour = ALL_OUT},
                      root_of(acc, hi[AXIS_RANK]));
}

const baseline_class K2_ACC = {sizeof(k2_acc), false, build_acc, find_in_acc};
