#include "kinds/memo.h"

#include "base/once.h"

enum { FEW_CELLS = 16, MOST_BYTES_TOGETHER = 64 << 20 };
enum { KEPT_CELLS, KEPT_BOUNDS, KEPT_BY_VIEW, KINDS_KEPT };

/* What is computed and kept as one. */
typedef struct {
    memo *memo;
    view *view;
    plane first;
    int64_t count;
    area area;
} block;

typedef struct {
    cache_item item;
    bounds bounds;
} kept_bounds;

void memo_begin(memo *m, steps_reader compute, int64_t grain, int64_t most_steps) {
    *m = (memo){compute, grain, most_steps, cache_new_owner(KINDS_KEPT), .last_step = INT32_MIN};
}

void memo_end(memo *m) {
    if (m->has_kept)
        cache_forget(m->cache_owner, KINDS_KEPT);
}

static cache_key key_for(memo *m, int kind, plane first, int64_t count, area a) {
    if (!m->has_kept)
        m->has_kept = true;
    const int64_t parts[] = {first.step, first.band, count, a.x, a.y, a.w, a.h, a.level};
    uint64_t hash = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        hash = hash_mix(hash, parts[i]);
    return (cache_key){m->cache_owner + kind, hash};
}

cache_key memo_key(memo *m, plane first, int64_t count, area a) {
    return key_for(m, KEPT_BY_VIEW, first, count, a);
}

static cells block_cells(const block *b, uint8_t *bytes) {
    k2r_type type = b->view->raster.type;
    return (cells){type, bytes, bytes + b->count * b->area.w * b->area.h * type_size(type), b->area.w};
}

static k2r_status compute_block(task *t, const void *context, uint8_t *out) {
    const block *b = context;
    return b->memo->compute(t, b->view, b->first, b->count, b->area, block_cells(b, out));
}

static k2r_status read_from_block(task *t, const block *b, int64_t step, area part, cells out) {
    area a = b->area;
    SCOPED_KEPT kept_bytes *kept = NULL;
    TRY(make_once(t, key_for(b->memo, KEPT_CELLS, b->first, b->count, a),
                  b->count * a.w * a.h * (type_size(b->view->raster.type) + 1), true, compute_block, b, &kept));
    cells of_step = cells_at(block_cells(b, kept->bytes), 0, (step - b->first.step) * a.h);
    cells_copy(out, cells_of_part(of_step, a, part), part.w, part.h, 0);
    return K2R_OK;
}

static bool is_few_cells(area a) {
    return a.w * a.h <= FEW_CELLS;
}

/* So that readers who cut a tile at slightly different rows share a block. */
static area widened(const view *v, area a, int64_t grain) {
    if (a.level)
        return a;
    int64_t left = (a.x + v->phase_x) & (grain - 1), top = (a.y + v->phase_y) & (grain - 1);
    return area_within((area){a.x - left, a.y - top, round_up(a.w + left, grain), round_up(a.h + top, grain), 0},
                       raster_area(&v->raster));
}

/* A reader of more than a few cells is likely to pass over the whole plane before it asks for the next step. */
static int64_t steps_together(memo *m, const view *v, int64_t step, area a) {
    if (m->most_steps == 1)
        return 1;
    if (llabs(atomic_exchange(&m->last_step, step) - step) == 1)
        m->is_read_in_order = true;
    if (!m->is_read_in_order)
        return 1;
    const raster *r = &v->raster;
    int64_t cell_count = is_few_cells(a) ? a.w * a.h : r->width * r->height,
            room = (int64_t)MIN(cache_read_counters().limit / 4, MOST_BYTES_TOGETHER) / (type_size(r->type) + 1);
    return CLAMP(room / r->bands / cell_count, 1, m->most_steps);
}

k2r_status memo_read(task *t, memo *m, view *v, plane p, area a, cells out) {
    int64_t together = steps_together(m, v, p.step, a), first = p.step - p.step % together;
    block b = {m, v, {first, p.band}, MIN(together, v->raster.steps - first)};
    for (squares s = view_squares(v, a, MAX(TILE_SIDE, m->grain)); squares_next(&s);) {
        b.area = is_few_cells(a) ? s.part : widened(v, s.part, m->grain);
        TRY(read_from_block(t, &b, p.step, s.part, cells_of_part(out, a, s.part)));
    }
    return K2R_OK;
}

k2r_status memo_read_steps(task *t, memo *m, view *v, plane first, int64_t count, area a, cells out) {
    if (count > 1 && 4 * count >= m->most_steps)
        return m->compute(t, v, first, count, a, out);
    for (int64_t i = 0; i < count; i++)
        TRY(memo_read(t, m, v, (plane){first.step + i, first.band}, a, cells_at(out, 0, i * a.h)));
    return K2R_OK;
}

bounds memo_bounds(task *t, memo *m, view *v, plane first, int64_t count, area a) {
    cache_key key = key_for(m, KEPT_BOUNDS, first, count, a);
    const kept_bounds *found = (kept_bounds *)task_find(t, key);
    if (found)
        return found->bounds;
    bounds b = count == 1 ? view_bounds(t, v, first, a) : view_bounds_of_steps(t, v, first, count, a);
    kept_bounds *made = t->deferred ? NULL : malloc(sizeof *made); /* a passing shortage makes them loose */
    if (made) {
        *made = (kept_bounds){{.key = key, .bytes = sizeof *made, .references = 1, .is_dear = true}, b};
        task_keep(t, &made->item);
    }
    return b;
}

typedef struct {
    view view;
    memo memo;
} memoised;

static k2r_status read_source(task *t, view *v, plane first, int64_t count, area a, cells out) {
    (void)count;
    return view_read(t, v->inputs[0], first, a, out);
}
static k2r_status read_memoised(task *t, view *v, plane p, area a, cells out) {
    return memo_read(t, &((memoised *)v)->memo, v, p, a, out);
}
static bounds memoised_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    return memo_bounds(t, &((memoised *)v)->memo, v->inputs[0], first, count, a);
}
static bounds memoised_bounds(task *t, view *v, plane p, area a) {
    return memoised_bounds_of_steps(t, v, p, 1, a);
}
static bool source_has_overview(const view *v, area a) {
    return view_has_overview(v->inputs[0], a);
}
static void explain_memoised(const view *v, buffer *out) {
    (void)v;
    put_text(out, "compute once");
}

static void destroy(view *v) {
    memo_end(&((memoised *)v)->memo);
}

k2r_status view_memoised(task *t, view *source, view **out) {
    static const view_class class = {read_memoised,
                                     memoised_bounds,
                                     explain_memoised,
                                     .bounds_of_steps = memoised_bounds_of_steps,
                                     .has_overview = source_has_overview,
                                     .destroy = destroy};
    memoised *made = view_new(&class, sizeof *made, &source, 1);
    if (!made)
        return FAIL_MEMORY(t);
    memo_begin(&made->memo, read_source, LEAF_SIDE, 1);
    *out = &made->view;
    return K2R_OK;
}
