#include "kinds/runs_view.h"

typedef struct {
    view view;
    uint64_t cache_owner;
} runs_view;

/* The steps of a request that lie in one run. */
typedef struct {
    plane run;
    int64_t row, rows;
    int64_t done; /* the request's steps before them */
} run_part;

static int64_t runs_touched(plane first, int64_t count) {
    return count ? (first.step + count - 1) / RUN_STEPS - first.step / RUN_STEPS + 1 : 0;
}

static run_part nth_part(plane first, int64_t count, int64_t index) {
    int64_t run = first.step / RUN_STEPS + index, start = MAX(first.step, run * RUN_STEPS);
    return (run_part){{run, first.band},
                      start % RUN_STEPS,
                      MIN(first.step + count, (run + 1) * RUN_STEPS) - start,
                      start - first.step};
}

/* The columns from the area's first cell to its last. */
static area area_in_run(const view *v, run_part part, area a) {
    area box = area_extent(a);
    return (area){box.y * v->raster.width + box.x, part.row, (box.h - 1) * v->raster.width + box.w, part.rows, 0};
}

/* A leaf holds 16 steps, so those of the whole grid are kept for readers who go a step at a time. */
typedef struct {
    cache_item item;
    cells cells;
    uint64_t room[];
} kept_steps;

/* The task holds the result, until it next uses the cache. */
static k2r_status recall_step(task *t, view *v, plane p, cells *out) {
    const raster *r = &v->raster;
    int64_t grid = r->width * r->height, value_bytes = LEAF_SIDE * grid * type_size(r->type);
    cache_key key = {((runs_view *)v)->cache_owner, p.step / LEAF_SIDE * r->bands + p.band};
    kept_steps *found = (kept_steps *)task_find(t, key);
    if (!found) {
        size_t bytes = sizeof(kept_steps) + value_bytes + LEAF_SIDE * grid;
        SCOPED_MEMORY kept_steps *made = malloc(bytes);
        if (!made)
            return FAIL_MEMORY(t);
        *made = (kept_steps){{.key = key, .bytes = bytes, .references = 1},
                             {r->type, made->room, (uint8_t *)made->room + value_bytes, grid}};
        area rows = {0, p.step % RUN_STEPS / LEAF_SIDE * LEAF_SIDE, grid, LEAF_SIDE, 0};
        TRY(view_read(t, v->inputs[0], (plane){p.step / RUN_STEPS, p.band}, rows, made->cells));
        found = (kept_steps *)task_keep(t, take(&made));
    }
    *out = cells_at(found->cells, 0, p.step % LEAF_SIDE);
    out->stride = r->width;
    return K2R_OK;
}

static k2r_status read_step(task *t, view *v, plane p, area a, cells out) {
    if (a.w * a.h == 1 && v->raster.width * v->raster.height > TILE_SIDE) {
        run_part part = nth_part(p, 1, 0);
        return view_read(t, v->inputs[0], part.run, area_in_run(v, part, a), out);
    }
    cells step;
    TRY(recall_step(t, v, p, &step));
    cells_copy(out, cells_at(step, a.x, a.y), a.w, a.h, a.level);
    return K2R_OK;
}

typedef struct {
    view *view;
    plane first;
    int64_t count;
    area area;
    cells out;
} request;

static k2r_status read_run(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const request *q = context;
    view *v = q->view;
    area a = q->area;
    run_part part = nth_part(q->first, q->count, index);
    cells out = cells_at(q->out, 0, part.done * a.h);
    if (a.level || part.rows < LEAF_SIDE) {
        for (int64_t i = 0; i < part.rows; i++)
            TRY(read_step(t, v, (plane){q->first.step + part.done + i, q->first.band}, a, cells_at(out, 0, i * a.h)));
        return K2R_OK;
    }
    int64_t together = a.w == v->raster.width && a.w == out.stride ? a.h : 1; /* rows that follow one another in both */
    for (int64_t y = 0; y < a.h; y += together) {
        cells to = cells_at(out, 0, y);
        to.stride *= a.h;
        TRY(view_read(t, v->inputs[0], part.run, area_in_run(v, part, (area){a.x, a.y + y, a.w, together, 0}), to));
    }
    return K2R_OK;
}

static k2r_status read_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    request q = {v, first, count, a, out};
    return parallel_for(t, runs_touched(first, count), read_run, &q);
}

static bool summary_of_run(task *t, view *v, plane run, summary *out) {
    return view_summary(t, v->inputs[0], run, raster_area(&v->inputs[0]->raster), out);
}

static bool is_whole_run(const view *v, run_part part, area a) {
    return part.rows == steps_in_run(&v->raster, part.run.step) && area_equals(a, raster_area(&v->raster));
}

static bounds bounds_in_run(task *t, view *v, run_part part, area a) {
    const raster *r = &v->raster;
    summary s;
    if (!summary_of_run(t, v, part.run, &s))
        return bounds_of_type(r->type);
    bounds whole = summary_bounds(&s, r->width * r->height * steps_in_run(r, part.run.step)), found = NO_BOUNDS;
    if (is_whole_run(v, part, a) || whole.valid == NONE_VALID || bounds_are_uniform(whole))
        return whole;
    for (squares tiles = squares_over(area_in_run(v, part, a), TILE_SIDE); squares_next(&tiles);)
        found = bounds_union(found, view_bounds(t, v->inputs[0], part.run, tiles.part));
    /* The rows past the last step are no gaps. If nothing is known, the read that follows says why. */
    if (whole.valid == ALL_VALID)
        found.valid = ALL_VALID;
    return found;
}

static bounds bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    bounds all = NO_BOUNDS;
    for (int64_t i = 0; i < runs_touched(first, count); i++)
        all = bounds_union(all, bounds_in_run(t, v, nth_part(first, count, i), a));
    return all;
}

static bounds bounds_of_step(task *t, view *v, plane p, area a) {
    return bounds_of_steps(t, v, p, 1, a);
}

static bool summary_of_steps(task *t, view *v, plane first, int64_t count, area a, summary *out) {
    *out = (summary){0};
    for (int64_t i = 0; i < runs_touched(first, count); i++) {
        run_part part = nth_part(first, count, i);
        summary s;
        if (!is_whole_run(v, part, a) || !summary_of_run(t, v, part.run, &s))
            return false;
        summary_add(v->raster.type, out, &s);
    }
    return true;
}

static scaling packing_of_step(task *t, view *v, plane p, area a) {
    run_part part = nth_part(p, 1, 0);
    return view_packing(t, v->inputs[0], part.run, area_in_run(v, part, a));
}

static void explain_runs(const view *v, buffer *out) {
    (void)v;
    put_format(out, "runs of %d steps", RUN_STEPS);
}

static const view_class RUNS_VIEW = {read_step,
                                     bounds_of_step,
                                     explain_runs,
                                     .read_steps = read_steps,
                                     .bounds_of_steps = bounds_of_steps,
                                     .summary_of_steps = summary_of_steps,
                                     .packing = packing_of_step};

k2r_status view_of_runs(task *t, view *runs, const raster *series, uint64_t cache_owner, view **out) {
    runs_view *v = view_new(&RUNS_VIEW, sizeof *v, &runs, 1);
    if (!v)
        return FAIL_MEMORY(t);
    v->view.raster = *series;
    v->view.identity = runs->identity;
    v->cache_owner = cache_owner;
    *out = &v->view;
    return K2R_OK;
}

view *view_runs(const view *v) {
    return v->class == &RUNS_VIEW ? v->inputs[0] : NULL;
}
