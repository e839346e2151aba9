#include "query/search.h"

#include "kinds/range.h"

static k2r_status read_small(task *t, view *v, plane p, area a, leaf_room *room, cells *out) {
    *out = cells_in_room(room, v->raster.type, a.w);
    return view_read(t, v, p, a, *out);
}

static bool has_an_end_in(const summary *s, key_range keys) {
    return s->count && ((s->lo >= keys.lo && s->lo <= keys.hi) || (s->hi >= keys.lo && s->hi <= keys.hi));
}

/* Sets `*found` if the area has a valid cell within `keys`. */
static k2r_status find_key(task *t, view *v, plane p, area a, key_range keys, bool *found) {
    bounds b = bounds_in_range(view_bounds(t, v, p, a), keys);
    if (b.valid == NONE_VALID)
        return K2R_OK;
    summary s;
    if (b.valid == ALL_VALID || (view_summary(t, v, p, a, &s) && has_an_end_in(&s, keys))) {
        *found = true;
    } else if (view_within_square(v, a, LEAF_SIDE)) {
        leaf_room room;
        cells c;
        TRY(read_small(t, v, p, a, &room, &c));
        kernels()->keep_range(c, a.w * a.h, keys.lo, keys.hi, 0);
        *found = memchr(c.valid, 1, a.w * a.h);
    } else {
        TRY(task_check(t));
        for (squares q = view_squares(v, a, quadrant_side(a)); !*found && squares_next(&q);)
            TRY(find_key(t, v, p, q.part, keys, found));
    }
    return K2R_OK;
}

/* The summary of the steps from `p`, if they are stored as one run. */
static bool summary_of_run(task *t, view *v, plane p, summary *out) {
    return view_summary_of_steps(t, v, p, view_run_from(v, p.step), raster_area(&v->raster), out);
}

static k2r_status find_in_band(task *t, view *v, int64_t band, key_range keys, bool *found) {
    for (plane p = {0, band}; !*found && p.step < v->raster.steps;) {
        int64_t end = p.step + view_run_from(v, p.step);
        summary s;
        if (summary_of_run(t, v, p, &s)) {
            *found = has_an_end_in(&s, keys);
            p.step = !s.count || s.hi < keys.lo || s.lo > keys.hi ? end : p.step;
        }
        for (; !*found && p.step < end; p.step++)
            TRY(find_key(t, v, p, raster_area(&v->raster), keys, found));
    }
    return K2R_OK;
}

k2r_status view_any_in_range(task *t, view *v, value_range range, bool *answer) {
    *answer = false;
    for (int64_t band = 0; band < v->raster.bands; band++)
        TRY(find_in_band(t, v, band, keys_in_range(band_kind(&v->raster, band), range), answer));
    return K2R_OK;
}

k2r_status view_all_in_range(task *t, view *v, value_range range, bool *answer) {
    int64_t least = type_min_key(v->raster.type), most = type_max_key(v->raster.type);
    bool outside = false;
    for (int64_t band = 0; band < v->raster.bands; band++) {
        key_range keys = keys_in_range(band_kind(&v->raster, band), range);
        if (keys.lo > keys.hi)
            TRY(find_in_band(t, v, band, (key_range){least, most}, &outside));
        if (keys.lo > least)
            TRY(find_in_band(t, v, band, (key_range){least, MIN(keys.lo - 1, most)}, &outside));
        if (keys.hi < most)
            TRY(find_in_band(t, v, band, (key_range){MAX(keys.hi + 1, least), most}, &outside));
    }
    *answer = false;
    return outside ? K2R_OK : view_any_in_range(t, v, range, answer);
}

/* Branch and bound. A score is the key, or its complement when the least is wanted. */
typedef struct {
    view *view;
    plane plane;
    int64_t flip, best;
    bool found;
} hunt;

typedef struct {
    area area;
    int64_t promise;
} candidate;

static int by_promise(const void *a, const void *b) {
    int64_t first = ((const candidate *)a)->promise, second = ((const candidate *)b)->promise;
    return (first < second) - (first > second);
}

static void offer(hunt *h, int64_t lo, int64_t hi) {
    int64_t score = (h->flip ? lo : hi) ^ h->flip;
    h->best = h->found ? MAX(h->best, score) : score;
    h->found = true;
}

static k2r_status hunt_in(task *t, hunt *h, area a) {
    summary s;
    bool known = view_summary(t, h->view, h->plane, a, &s);
    if (!known && view_within_square(h->view, a, LEAF_SIDE)) {
        leaf_room room;
        cells c;
        TRY(read_small(t, h->view, h->plane, a, &room, &c));
        s = kernels()->summarise(c, a.w * a.h);
        known = true;
    }
    if (known) {
        if (s.count)
            offer(h, s.lo, s.hi);
        return K2R_OK;
    }
    TRY(task_check(t));
    candidate candidates[25]; /* four quadrants a side, or five where the area is not aligned */
    size_t count = 0;
    for (squares q = view_squares(h->view, a, quadrant_side(a)); squares_next(&q);) {
        bounds b = view_bounds(t, h->view, h->plane, q.part);
        if (bounds_are_uniform(b))
            offer(h, b.lo, b.hi);
        else if (b.valid != NONE_VALID)
            candidates[count++] = (candidate){q.part, (h->flip ? b.lo : b.hi) ^ h->flip};
    }
    qsort(candidates, count, sizeof *candidates, by_promise);
    for (size_t i = 0; i < count && (!h->found || candidates[i].promise > h->best); i++)
        TRY(hunt_in(t, h, candidates[i].area));
    return K2R_OK;
}

static k2r_status hunt_in_run(task *t, hunt *h) {
    int64_t end = h->plane.step + view_run_from(h->view, h->plane.step);
    summary s;
    if (summary_of_run(t, h->view, h->plane, &s)) {
        if (s.count)
            offer(h, s.lo, s.hi);
        h->plane.step = end;
    }
    for (; h->plane.step < end; h->plane.step++)
        TRY(hunt_in(t, h, raster_area(&h->view->raster)));
    return K2R_OK;
}

k2r_status view_extreme_value(task *t, view *v, bool greatest, extreme_cell *out) {
    *out = (extreme_cell){0};
    for (int64_t band = 0; band < v->raster.bands; band++) {
        value_kind kind = band_kind(&v->raster, band);
        hunt h = {.view = v, .plane.band = band, .flip = greatest != kind_is_reversed(kind) ? 0 : -1};
        while (h.plane.step < v->raster.steps)
            TRY(hunt_in_run(t, &h));
        int64_t key = h.best ^ h.flip;
        long double value = exact_value(kind, key);
        if (h.found && (!out->found || (greatest ? value > out->value : value < out->value)))
            *out = (extreme_cell){true, band, key, value};
    }
    return K2R_OK;
}

typedef struct {
    view *view;
    plane plane;
    area whole;
    cells cells;  /* allocated at the first part that may have valid cells */
    buffer parts; /* the areas read, from left to right */
} gathering;

static k2r_status gather(task *t, gathering *g, area a) {
    if (view_bounds(t, g->view, g->plane, a).valid == NONE_VALID)
        return K2R_OK;
    area top_row = {a.x, a.y, a.w, 1, 0};
    if (!view_within_square(g->view, top_row, QUADRANT_SIDE)) {
        for (squares s = view_squares(g->view, top_row, MAX(QUADRANT_SIDE, quadrant_side(top_row))); squares_next(&s);)
            TRY(gather(t, g, (area){s.part.x, a.y, s.part.w, a.h, 0}));
        return K2R_OK;
    }
    if (!g->cells.values && !(g->cells = cells_allocate(g->view->raster.type, g->whole.w, g->whole.h)).values)
        return FAIL_MEMORY(t);
    put_bytes(&g->parts, &a, sizeof a);
    TRY(buffer_status(t, &g->parts));
    return view_read(t, g->view, g->plane, a, cells_of_part(g->cells, g->whole, a));
}

k2r_status view_each_valid_cell(task *t, view *v, plane p, area a, cell_visitor visit, void *context) {
    gathering g = {.view = v, .plane = p, .whole = a};
    k2r_status status = K2R_OK;
    /* A strip's own bounds take an entry for each tile, but those of the page round it take just one. */
    const int64_t side = TILE_SIDE << PAGE_SHIFT;
    for (squares s = view_squares(v, (area){a.x, a.y, a.w, 1, 0}, side); !status && squares_next(&s);) {
        area page = {s.column * side - v->phase_x, s.row * side - v->phase_y, side, side, 0};
        page.h = MAX(side, a.y + a.h - page.y);
        if (view_bounds(t, v, p, area_within(page, raster_area(&v->raster))).valid != NONE_VALID)
            status = gather(t, &g, (area){s.part.x, a.y, s.part.w, a.h, 0});
    }
    const area *parts = (const area *)g.parts.data;
    for (int64_t y = 0; !status && y < a.h; y++)
        for (size_t i = 0; i < g.parts.size / sizeof *parts; i++) {
            cells row = cells_at(g.cells, parts[i].x - a.x, y);
            for (int64_t x = 0; x < parts[i].w; x++)
                if (row.valid[x])
                    visit(context, parts[i].x + x, a.y + y, key_load(row.type, row.values, x));
        }
    cells_free(&g.cells);
    buffer_free(&g.parts);
    return status;
}
