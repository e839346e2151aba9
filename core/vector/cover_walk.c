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
} tile_cover;

static void count_by_leaf(const coverage *c, tile_cover *cover) {
    area a = cover->area;
    cover->left = a.x - (a.x + cover->view->phase_x) % LEAF_SIDE;
    cover->top = a.y - (a.y + cover->view->phase_y) % LEAF_SIDE;
    cover->across = (int)ceil_div(a.x + a.w - cover->left, LEAF_SIDE);
    cover->down = (int)ceil_div(a.y + a.h - cover->top, LEAF_SIDE);
    memset(cover->weighted, 0, sizeof cover->weighted);
    memset(cover->counts, 0, cover->down * sizeof *cover->counts);
    for (span_cursor s = spans_in(c, a); next_span(&s);) {
        int first = (int)(s.found.first - cover->left), end = (int)(s.found.end - cover->left);
        uint16_t *counts = cover->counts[(s.found.row - cover->top) / LEAF_SIDE];
        for (int column = 0; column < LEAVES_ACROSS; column++) {
            int16_t from = (int16_t)MAX((int16_t)(column * LEAF_SIDE), (int16_t)first),
                    to = (int16_t)MIN((int16_t)((column + 1) * LEAF_SIDE), (int16_t)end);
            counts[column] += (int16_t)MAX((int16_t)(to - from), (int16_t)0);
        }
        cover->total += end - first;
        if (s.found.weight == 1)
            continue;
        cover->is_weighted = true;
        cover->weighted[(s.found.row - cover->top) / LEAF_SIDE] |=
            low_bits((end - 1) / LEAF_SIDE + 1) & ~low_bits(first / LEAF_SIDE);
    }
}

static area leaves_area(const tile_cover *cover, int row, int first, int end) {
    return area_within((area){cover->left + (int64_t)first * LEAF_SIDE, cover->top + (int64_t)row * LEAF_SIDE,
                              (int64_t)(end - first) * LEAF_SIDE, LEAF_SIDE, 0},
                       cover->area);
}

/* Clears the count of each leaf that is settled. Returns whether any is left. */
static bool settle_leaves(task *t, tile_cover *cover, cover_visitor *visitor) {
    if (visitor->settle(visitor, view_bounds(t, cover->view, cover->plane, cover->area),
                        cover->is_weighted ? 0 : cover->total))
        return false;
    bool any_left = cover->across * cover->down == 1;
    for (int row = 0; row < cover->down && cover->across * cover->down > 1; row++)
        for (int column = 0; column < cover->across; column++) {
            uint16_t *count = &cover->counts[row][column];
            if (*count &&
                visitor->settle(visitor,
                                view_bounds(t, cover->view, cover->plane, leaves_area(cover, row, column, column + 1)),
                                cover->weighted[row] >> column & 1 ? 0 : *count))
                *count = 0;
            any_left |= *count != 0;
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

/* Reads one row of leaves into the canvas, but for those that are wholly covered, which are summarised at once if the
 * visitor takes that. `*read` gets a bit for each leaf in the canvas. */
static k2r_status read_leaf_row(task *t, const tile_cover *cover, int row, cover_visitor *visitor, cells canvas,
                                unsigned *read) {
    unsigned whole = *read = 0;
    for (int column = 0; column < cover->across; column++) {
        bool is_whole =
            visitor->take_summary && cover->counts[row][column] == LEAF_CELLS && !(cover->weighted[row] >> column & 1);
        *(is_whole ? &whole : read) |= (unsigned)(cover->counts[row][column] != 0) << column;
    }
    int first, end;
    while (take_run(&whole, &first, &end)) {
        area run = leaves_area(cover, row, first, end);
        cells packed = cells_at(canvas, 0, run.y - cover->area.y); /* these rows are not yet in use */
        packed.stride = run.w;
        TRY(view_read(t, cover->view, cover->plane, run, packed));
        summary s = kernels()->summarise(packed, run.w * run.h);
        visitor->take_summary(visitor, &s);
    }
    for (unsigned left = *read; take_run(&left, &first, &end);) {
        area run = leaves_area(cover, row, first, end);
        TRY(view_read(t, cover->view, cover->plane, run, cells_of_part(canvas, cover->area, run)));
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
    SCOPED_CELLS cells canvas = cells_allocate(cover->view->raster.type, a.w, a.h);
    if (!canvas.values)
        return FAIL_MEMORY(t);
    unsigned read[LEAVES_ACROSS];
    for (int row = 0; row < cover->down; row++)
        TRY(read_leaf_row(t, cover, row, visitor, canvas, &read[row]));
    for (span_cursor spans = spans_in(c, a); next_span(&spans);) {
        span whole = spans.found;
        unsigned left = read[(whole.row - cover->top) / LEAF_SIDE] &
                        low_bits((int)ceil_div(whole.end - cover->left, LEAF_SIDE)) &
                        ~low_bits((int)(whole.first - cover->left) / LEAF_SIDE);
        for (int first, end; take_run(&left, &first, &end);) {
            span part = {whole.row, (int32_t)MAX(whole.first, cover->left + (int64_t)first * LEAF_SIDE),
                         (int32_t)MIN(whole.end, cover->left + (int64_t)end * LEAF_SIDE), whole.weight};
            visitor->visit(visitor, part, cells_at(canvas, part.first - a.x, part.row - a.y));
        }
    }
    return K2R_OK;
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
