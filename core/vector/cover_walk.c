#include "vector/cover_walk.h"

/* Walks the spans in a rectangle, cut to it. */
typedef struct {
    const coverage *coverage;
    area area;
    const span *next;
    span found;
} span_cursor;

static span_cursor spans_in(const coverage *c, area a) {
    return (span_cursor){c, a, .next = c->count ? coverage_seek(c, a.y, a.x) : NULL};
}

ALWAYS_INLINE bool next_span(span_cursor *s) {
    const coverage *c = s->coverage;
    area a = s->area;
    while (c->count && s->next < c->spans + c->count && s->next->row < a.y + a.h) {
        span whole = *s->next;
        if (whole.end > a.x && whole.first < a.x + a.w) {
            s->found =
                (span){whole.row, (int32_t)MAX(whole.first, a.x), (int32_t)MIN(whole.end, a.x + a.w), whole.weight};
            s->next++;
            return true;
        }
        /* A few steps usually reach the next one; a ragged coast takes a search. */
        const span *near = s->next + MIN(8, c->spans + c->count - 1 - s->next);
        s->next = near->row == whole.row && near > s->next ? coverage_seek(c, whole.row + (whole.end > a.x), a.x)
                                                           : s->next + 1;
    }
    return false;
}

int64_t coverage_count(const coverage *c, area a) {
    int64_t count = 0;
    for (span_cursor s = spans_in(c, a); next_span(&s);)
        count += s.found.end - s.found.first;
    return count;
}

/* The covered cells of one tile, by leaf. */
typedef struct {
    view *view;
    plane plane;
    area area;
    int64_t left, top; /* of the leaf that holds the area's corner */
    int across, down;
    uint16_t counts[LEAVES_ACROSS][LEAVES_ACROSS];
    int64_t total;
    uint16_t weighted[LEAVES_ACROSS]; /* a bit for each leaf with a weight other than 1 */
    bool is_weighted;
    uint64_t masks[TILE_SIDE][TILE_SIDE / 64]; /* a bit for each cell, from `left` and the area's first row on */
} tile_cover;

ALWAYS_INLINE void set_bits(uint64_t *words, unsigned first, unsigned end) {
    uint64_t bits = UINT64_MAX << first % 64;
    for (words += first / 64, first |= 63; first < end - 1; first += 64, bits = UINT64_MAX)
        *words++ |= bits;
    *words |= bits & UINT64_MAX >> -end % 64;
}

static void count_by_leaf(const coverage *c, tile_cover *cover) {
    area a = cover->area;
    cover->left = a.x - (a.x + cover->view->phase_x) % LEAF_SIDE;
    cover->top = a.y - (a.y + cover->view->phase_y) % LEAF_SIDE;
    cover->across = (int)ceil_div(a.x + a.w - cover->left, LEAF_SIDE);
    cover->down = (int)ceil_div(a.y + a.h - cover->top, LEAF_SIDE);
    memset(cover->weighted, 0, sizeof cover->weighted);
    memset(cover->counts, 0, cover->down * sizeof *cover->counts);
    memset(cover->masks, 0, a.h * sizeof *cover->masks);
    for (span_cursor s = spans_in(c, a); next_span(&s);) {
        int first = (int)(s.found.first - cover->left), end = (int)(s.found.end - cover->left);
        uint16_t *counts = cover->counts[(s.found.row - cover->top) / LEAF_SIDE];
        for (int column = 0; column < LEAVES_ACROSS; column++) {
            int16_t from = (int16_t)MAX((int16_t)(column * LEAF_SIDE), (int16_t)first),
                    to = (int16_t)MIN((int16_t)((column + 1) * LEAF_SIDE), (int16_t)end);
            counts[column] += (int16_t)MAX((int16_t)(to - from), (int16_t)0);
        }
        set_bits(cover->masks[s.found.row - a.y], first, end);
        cover->total += end - first;
        if (s.found.weight == 1)
            continue;
        cover->is_weighted = true;
        cover->weighted[(s.found.row - cover->top) / LEAF_SIDE] |=
            low_bits((end - 1) / LEAF_SIDE + 1) & ~low_bits(first / LEAF_SIDE);
    }
}

ALWAYS_INLINE area leaves_area(const tile_cover *cover, int row, int first, int end) {
    return area_within((area){cover->left + (int64_t)first * LEAF_SIDE, cover->top + (int64_t)row * LEAF_SIDE,
                              (int64_t)(end - first) * LEAF_SIDE, LEAF_SIDE, 0},
                       cover->area);
}

/* Offers a square of leaves as one, and clears their counts if it is settled. */
ALWAYS_INLINE bool settle_square(task *t, tile_cover *cover, int top, int left, int side, cover_visitor *visitor) {
    int bottom = MIN(top + side, cover->down), right = MIN(left + side, cover->across), count = 0;
    unsigned weighted = 0;
    for (int row = top; row < bottom; row++) {
        weighted |= cover->weighted[row] >> left & low_bits(side);
        for (int column = left; column < right; column++)
            count += cover->counts[row][column];
    }
    if (!count)
        return true;
    int64_t length = (int64_t)side * LEAF_SIDE;
    area a = {cover->left + (int64_t)left * LEAF_SIDE, cover->top + (int64_t)top * LEAF_SIDE, length, length, 0};
    if (!visitor->settle(visitor, view_bounds(t, cover->view, cover->plane, area_within(a, cover->area)),
                         weighted ? 0 : count))
        return false;
    for (int row = top; row < bottom; row++)
        for (int column = left; column < right; column++)
            cover->counts[row][column] = 0;
    return true;
}

/* Clears the count of each leaf that is settled. Returns whether any is left. */
static bool settle_leaves(task *t, tile_cover *cover, cover_visitor *visitor) {
    enum { SIDE = QUADRANT_SIDE / LEAF_SIDE };
    if (visitor->settle(visitor, view_bounds(t, cover->view, cover->plane, cover->area),
                        cover->is_weighted ? 0 : cover->total))
        return false;
    if (cover->across * cover->down == 1)
        return true;
    bool any_left = false, has_quadrants = MAX(cover->across, cover->down) > SIDE;
    for (int top = 0; top < cover->down; top += SIDE)
        for (int left = 0; left < cover->across; left += SIDE) {
            if (has_quadrants && settle_square(t, cover, top, left, SIDE, visitor))
                continue;
            for (int row = top; row < MIN(top + SIDE, cover->down); row++)
                for (int column = left; column < MIN(left + SIDE, cover->across); column++)
                    any_left |= !settle_square(t, cover, row, column, 1, visitor);
        }
    return any_left;
}

/* Takes the lowest run of ones from a row's bits. False if there is none. */
static bool take_run(unsigned *leaves, int *first, int *end) {
    if (!*leaves)
        return false;
    *first = __builtin_ctz(*leaves);
    *end = *first + __builtin_ctz(~(*leaves >> *first));
    *leaves &= ~0U << *end;
    return true;
}

/* Makes cells invalid by the bits of a leaf's row, which all lie within them. */
ALWAYS_INLINE void keep_by_bits(uint8_t *valid, unsigned bits) {
    for (int half = 0; half < LEAF_SIDE; half += 8) {
        uint64_t spread = (bits >> half & 0xff) * UINT64_C(0x0101010101010101) & UINT64_C(0x8040201008040201);
        store64(valid + half, load64(valid + half) & (spread + UINT64_C(0x7f7f7f7f7f7f7f7f)) >> 7);
    }
}

/* `valid` is that of `part`, which lies within the leaf at `column`. */
static void hide_uncovered(const tile_cover *cover, int column, area part, uint8_t *valid, int64_t stride) {
    int shift = column * LEAF_SIDE % 64 + (int)(part.x - cover->left) % LEAF_SIDE;
    for (int64_t y = part.y - cover->area.y, end = y + part.h; y < end; y++, valid += stride) {
        unsigned bits = (unsigned)(cover->masks[y][column * LEAF_SIDE / 64] >> shift);
        if (part.w == LEAF_SIDE)
            keep_by_bits(valid, bits);
        else
            for (int x = 0; x < part.w; x++)
                valid[x] &= bits >> x;
    }
}

/* Reads some leaves of one row into the visitor's own room. */
static k2r_status hand_over_leaves(task *t, const tile_cover *cover, int row, unsigned leaves, cover_visitor *visitor) {
    for (int first, end; take_run(&leaves, &first, &end);) {
        area run = leaves_area(cover, row, first, end);
        cells room = visitor->room(visitor, run.w, run.h);
        TRY(view_read(t, cover->view, cover->plane, run, room));
        for (int column = first; column < end; column++) {
            if (cover->counts[row][column] == LEAF_CELLS)
                continue;
            area part = leaves_area(cover, row, column, column + 1);
            hide_uncovered(cover, column, part, room.valid + (part.x - run.x), room.stride);
        }
    }
    return K2R_OK;
}

/* `wanted` has a bit for each leaf whose spans are visited. */
static k2r_status visit_spans(task *t, const coverage *c, const tile_cover *cover, const unsigned *wanted,
                              cover_visitor *visitor) {
    area a = cover->area;
    SCOPED_CELLS cells canvas = cells_allocate(cover->view->raster.type, a.w, a.h);
    if (!canvas.values)
        return FAIL_MEMORY(t);
    int first, end;
    for (int row = 0; row < cover->down; row++)
        for (unsigned left = wanted[row]; take_run(&left, &first, &end);) {
            area run = leaves_area(cover, row, first, end);
            TRY(view_read(t, cover->view, cover->plane, run, cells_of_part(canvas, a, run)));
        }
    for (span_cursor spans = spans_in(c, a); next_span(&spans);) {
        span whole = spans.found;
        unsigned left = wanted[(whole.row - cover->top) / LEAF_SIDE] &
                        low_bits((int)ceil_div(whole.end - cover->left, LEAF_SIDE)) &
                        ~low_bits((int)(whole.first - cover->left) / LEAF_SIDE);
        while (take_run(&left, &first, &end)) {
            span part = {whole.row, (int32_t)MAX(whole.first, cover->left + (int64_t)first * LEAF_SIDE),
                         (int32_t)MIN(whole.end, cover->left + (int64_t)end * LEAF_SIDE), whole.weight};
            visitor->visit(visitor, part, cells_at(canvas, part.first - a.x, part.row - a.y));
        }
    }
    return K2R_OK;
}

static k2r_status walk_tile(task *t, const coverage *c, tile_cover *cover, cover_visitor *visitor) {
    area a = cover->area;
    summary s;
    count_by_leaf(c, cover);
    if (!cover->total || (visitor->settle && !settle_leaves(t, cover, visitor)))
        return K2R_OK;
    if (visitor->take_summary && cover->total == a.w * a.h && !cover->is_weighted &&
        view_summary(t, cover->view, cover->plane, a, &s)) {
        visitor->take_summary(visitor, &s);
        return K2R_OK;
    }
    unsigned by_spans[LEAVES_ACROSS], any_by_spans = 0;
    for (int row = 0; row < cover->down; row++) {
        unsigned leaves = 0;
        for (int column = 0; column < cover->across; column++)
            leaves |= (unsigned)(cover->counts[row][column] != 0) << column;
        any_by_spans |= by_spans[row] = visitor->room ? leaves & cover->weighted[row] : leaves;
        if (visitor->room)
            TRY(hand_over_leaves(t, cover, row, leaves & ~by_spans[row], visitor));
    }
    return any_by_spans ? visit_spans(t, c, cover, by_spans, visitor) : K2R_OK;
}

k2r_status coverage_walk(task *t, const coverage *c, area part, view *v, plane p, cover_visitor *visitor) {
    part = area_within(part, c->extent);
    if (area_is_empty(part))
        return K2R_OK;
    for (squares tiles = view_squares(v, part, TILE_SIDE); squares_next(&tiles);) {
        tile_cover cover;
        cover.view = v, cover.plane = p, cover.area = tiles.part, cover.total = 0, cover.is_weighted = false;
        if (part.w * part.h > TILE_CELLS)
            TRY(task_check(t));
        TRY(walk_tile(t, c, &cover, visitor));
    }
    return K2R_OK;
}
