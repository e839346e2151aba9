/* The k²-treap (Brisaboa and others), with k = 2. A node holds the highest cell left in its square: the place relative
 * to the square, and the value as a drop from its parent's. The other cells go to its quarters. */
#include "bench/baseline.h"
#include "succinct/dac.h"

enum { MOST_HEIGHT = 32, DROPS_A_BLOCK = 1 << 20 /* a DAC counts its bits in an int */ };
enum { CHILD_BITS, PLACE_BITS, DROP_BITS, DROP_BLOCKS };

typedef struct {
    baseline baseline;
    int height;
    uint32_t top_rank;
    bitmap children; /* four bits for each node above the cells, level by level */
    const uint8_t *places;
    const dac *drops;
    struct {
        uint32_t node;
        size_t place_bit;
    } firsts[MOST_HEIGHT]; /* of each level */
} k2_treap;

/* For each square of each size, the index of its node's cell plus 1, or 0. */
typedef struct {
    const ranked_cells *source;
    uint32_t *levels[MOST_HEIGHT];
} holders;

static uint32_t *holder_at(const holders *h, int level, int64_t x, int64_t y) {
    bool is_inside = x < h->source->width && y < h->source->height;
    return is_inside ? &h->levels[level][(y >> level) * squares_along(h->source->width, level) + (x >> level)] : NULL;
}

/* From the highest down, each cell takes the largest of its squares that is still free. */
static k2r_status seat_cells(task *t, holders *h, int height, buffer *room, size_t *count) {
    const ranked_cells *source = h->source;
    size_t cell_count = (size_t)(source->width * source->height), starts[MOST_HEIGHT + 1] = {0};
    for (int level = 0; level <= height; level++)
        starts[level + 1] =
            starts[level] + (size_t)(squares_along(source->width, level) * squares_along(source->height, level));
    SCOPED_MEMORY uint64_t *order = malloc(cell_count * sizeof *order);
    if (!order)
        return FAIL_MEMORY(t);
    int index_bits = bit_width(cell_count);
    for (size_t i = 0; i < cell_count; i++)
        if (source->ranks[i] < source->distinct)
            order[(*count)++] = (uint64_t)source->ranks[i] << index_bits | i;
    TRY(sort_words(t, order, *count, index_bits + bit_width(source->distinct)));
    put_zeros(room, starts[height + 1] * sizeof **h->levels);
    TRY(buffer_status(t, room));
    for (int level = 0; level <= height; level++)
        h->levels[level] = (uint32_t *)room->data + starts[level];
    for (size_t i = *count; i--;) {
        int64_t cell = (int64_t)(order[i] & low_bits(index_bits)), x = cell % source->width, y = cell / source->width;
        int level = 0;
        while (level < height && !*holder_at(h, level + 1, x, y))
            level++;
        *holder_at(h, level, x, y) = (uint32_t)cell + 1;
    }
    return K2R_OK;
}

/* `queue` has room for every node's cell, and `drops` for its drop. */
static void write_levels(const holders *h, k2_treap *treap, uint32_t *queue, uint64_t *drops, bit_writer out[2]) {
    const ranked_cells *source = h->source;
    queue[0] = *holder_at(h, treap->height, 0, 0) - 1, drops[0] = 0;
    treap->top_rank = source->ranks[queue[0]];
    uint32_t next = 0, end = 1;
    for (int level = treap->height; level >= 0; level--) {
        treap->firsts[level].node = next, treap->firsts[level].place_bit = out[PLACE_BITS].position;
        for (uint32_t level_end = end; next < level_end; next++) {
            uint64_t x = queue[next] % source->width, y = queue[next] / source->width, inner = low_bits(level);
            bits_put(&out[PLACE_BITS], (x & inner) | (y & inner) << level, 2 * level);
            for (uint64_t child = 0; level && child < 4; child++) {
                const uint32_t *held = holder_at(h, level - 1, (int64_t)((x & ~inner) + (child % 2 << (level - 1))),
                                                 (int64_t)((y & ~inner) + (child / 2 << (level - 1))));
                bits_put(&out[CHILD_BITS], held && *held, 1);
                if (held && *held)
                    queue[end] = *held - 1, drops[end++] = source->ranks[queue[next]] - source->ranks[*held - 1];
            }
        }
    }
}

static k2r_status open_treap(task *t, k2_treap *treap, const bit_writer out[3], size_t count, int rank_bits) {
    baseline *s = &treap->baseline;
    size_t blocks = (size_t)ceil_div((int64_t)count, DROPS_A_BLOCK);
    s->bits = out[CHILD_BITS].position + out[PLACE_BITS].position + out[DROP_BITS].position;
    uint32_t *room = directories_in(s, s->bits, 1 + 2 * (int)blocks);
    dac *drops = (dac *)buffer_extend(&s->memory[DROP_BLOCKS], blocks * sizeof *drops);
    if (!room || !drops)
        return FAIL_MEMORY(t);
    bit_reader reader = bits_over(out[CHILD_BITS].data, bits_size(&out[CHILD_BITS]));
    treap->children = bitmap_open(&reader, out[CHILD_BITS].position, &room);
    reader = bits_over(out[DROP_BITS].data, bits_size(&out[DROP_BITS]));
    for (size_t i = 0; i < blocks; i++)
        drops[i] = dac_open(&reader, MIN(DROPS_A_BLOCK, count - i * DROPS_A_BLOCK), rank_bits, &room);
    treap->drops = drops, treap->places = out[PLACE_BITS].data;
    return K2R_OK;
}

static k2r_status build_treap(task *t, const ranked_cells *source, size_t budget, baseline *s) {
    enum { BYTES_A_CELL = 26 }; /* for the holders, the queue, the drops and the result */
    k2_treap *treap = (k2_treap *)s;
    double cell_count = (double)(source->width * source->height);
    TRY(within_budget(t, cell_count >= 0x1p30 ? INFINITY : BYTES_A_CELL * cell_count, budget));
    treap->height = bit_width(MAX(source->width, source->height) - 1);
    SCOPED_BUFFER buffer seats = {0};
    holders h = {source, {NULL}};
    size_t count = 0, child_bits = 0, place_bits = 0;
    TRY(seat_cells(t, &h, treap->height, &seats, &count));
    for (int level = 1; level <= treap->height; level++) {
        size_t most = MIN(count, (size_t)(squares_along(source->width, level) * squares_along(source->height, level)));
        child_bits += 4 * most, place_bits += 2 * most * level;
    }
    int rank_bits = bit_width(source->distinct);
    bit_writer out[3] = {writer_in(&s->memory[CHILD_BITS], child_bits), writer_in(&s->memory[PLACE_BITS], place_bits),
                         writer_in(&s->memory[DROP_BITS], count * (rank_bits + 1) + 64)};
    SCOPED_MEMORY uint32_t *queue = malloc((count + 1) * sizeof *queue);
    SCOPED_MEMORY uint64_t *drops = malloc((count + 1) * sizeof *drops);
    if (!queue || !drops || !out[CHILD_BITS].data || !out[PLACE_BITS].data || !out[DROP_BITS].data)
        return FAIL_MEMORY(t);
    write_levels(&h, treap, queue, drops, out);
    for (size_t first = 0; first < count; first += DROPS_A_BLOCK)
        dac_write(&out[DROP_BITS], drops + first, (int)MIN(DROPS_A_BLOCK, count - first), rank_bits);
    return open_treap(t, treap, out, count, rank_bits);
}

typedef struct {
    uint32_t index, rank;
    uint32_t x, y; /* of its square */
    int level;
} node;

static node root_of(const k2_treap *treap) {
    return (node){0, treap->top_rank, 0, 0, treap->height};
}

static void cell_of(const k2_treap *treap, node n, uint32_t cell[AXIS_COUNT]) {
    size_t at = treap->firsts[n.level].place_bit + (size_t)(n.index - treap->firsts[n.level].node) * 2 * n.level;
    uint64_t place = bits_at(treap->places, at, 2 * n.level);
    cell[AXIS_X] = n.x + (place & low_bits(n.level)), cell[AXIS_Y] = n.y + (place >> n.level);
    cell[AXIS_RANK] = n.rank, cell[AXIS_STEP] = 0;
}

/* Those that meet the region, if there is one. Returns how many. */
ALWAYS_INLINE int children_of(const k2_treap *treap, node n, const region *r, node children[4]) {
    unsigned present = n.level ? bits_at(treap->children.data, 4 * (size_t)n.index, 4) : 0;
    int count = 0;
    for (uint32_t index = present ? bitmap_rank(&treap->children, 4 * n.index) + 1 : 0; present;
         present &= present - 1, index++) {
        uint32_t child = __builtin_ctz(present), x = n.x + (child % 2 << (n.level - 1)),
                 y = n.y + (child / 2 << (n.level - 1));
        if (!r || region_meets_square(r, x, y, n.level - 1))
            children[count++] = (node){
                index, n.rank - dac_at(&treap->drops[index / DROPS_A_BLOCK], index % DROPS_A_BLOCK), x, y, n.level - 1};
    }
    return count;
}

static void find_under(const k2_treap *treap, finder *f, node n) {
    if (n.rank < f->region.lo[AXIS_RANK])
        return;
    uint32_t cell[AXIS_COUNT];
    cell_of(treap, n, cell);
    if (n.rank <= f->region.hi[AXIS_RANK] && region_meets_square(&f->region, cell[AXIS_X], cell[AXIS_Y], 0))
        f->found(f, cell);
    node children[4];
    for (int i = children_of(treap, n, &f->region, children); i--;)
        find_under(treap, f, children[i]);
}

static void find_in_treap(const baseline *s, finder *f) {
    find_under((const k2_treap *)s, f, root_of((const k2_treap *)s));
}

const baseline_class K2_TREAP = {sizeof(k2_treap), false, build_treap, find_in_treap};

static void push_node(buffer *heap, node next) {
    if (!buffer_extend(heap, sizeof next))
        return;
    node *items = (node *)heap->data;
    size_t at = heap->size / sizeof next - 1;
    for (; at && next.rank > items[(at - 1) / 2].rank; at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    items[at] = next;
}

static node pop_node(buffer *heap) {
    node *items = (node *)heap->data, top = items[0];
    size_t count = heap->size / sizeof top - 1, at = 0;
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && items[child + 1].rank > items[child].rank;
        if (items[child].rank <= items[count].rank)
            break;
        items[at] = items[child];
    }
    items[at] = items[count];
    buffer_truncate(heap, count * sizeof top);
    return top;
}

bool next_highest_cell(descending_cells *d, int64_t *column, int64_t *row, int64_t *key) {
    const k2_treap *treap = (const k2_treap *)baseline_in(d->view);
    if (!d->has_begun && treap->drops)
        push_node(&d->heap, root_of(treap));
    d->has_begun = true;
    if (!d->heap.size || d->heap.failed)
        return false;
    node top = pop_node(&d->heap), children[4];
    for (int i = children_of(treap, top, NULL, children); i--;)
        push_node(&d->heap, children[i]);
    uint32_t cell[AXIS_COUNT];
    cell_of(treap, top, cell);
    *column = cell[AXIS_X], *row = cell[AXIS_Y], *key = baseline_key(d->view, top.rank);
    return true;
}
