#include "write/run_maker.h"

typedef struct {
    view view; /* its inputs are the source and, if there are any, the earlier steps */
    const raster *whole;
    int64_t earlier_steps;
    cells rows;         /* RUN_STEPS of them for each band */
    scaling *packings;  /* for each of those */
    int64_t first_step; /* in them */
} run_maker;

static bool needs_staging(const view *v) {
    bool needs = !v->input_count && v->class->stage;
    for (int i = 0; i < v->input_count && !needs; i++)
        needs = needs_staging(v->inputs[i]);
    return needs;
}

/* `count` steps of `from`, into the rows from `row`. */
static k2r_status take_steps(task *t, run_maker *m, view *from, plane first, int64_t count, int64_t row) {
    area grid = raster_area(m->whole);
    row += first.band * RUN_STEPS;
    cells to = cells_at(m->rows, 0, row);
    to.stride = grid.w;
    for (int64_t i = 0; type_is_float(to.type) && i < count; i++)
        m->packings[row + i] = view_packing(t, from, (plane){first.step + i, first.band}, grid);
    return view_read_steps(t, from, first, count, grid, to);
}

/* A leaf's height of one band, as far as the source has it. */
static k2r_status take_share(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    run_maker *m = context;
    int64_t bands = m->whole->bands, top = m->first_step + index / bands * LEAF_SIDE;
    int64_t start = MAX(top, m->earlier_steps), end = MIN(top + LEAF_SIDE, m->whole->steps);
    if (start >= end)
        return K2R_OK;
    return take_steps(t, m, m->view.inputs[0], (plane){start - m->earlier_steps, index % bands}, end - start,
                      start - m->first_step);
}

/* A file gives one step at a time. */
static k2r_status take_staged(task *t, run_maker *m, int64_t row, int64_t end) {
    for (view *source = m->view.inputs[0]; row < end; row++) {
        plane p = {m->first_step + row - m->earlier_steps, 0};
        TRY(view_stage(t, source, p.step, raster_area(m->whole)));
        for (; p.band < m->whole->bands; p.band++)
            TRY(take_steps(t, m, source, p, 1, row));
    }
    return K2R_OK;
}

static k2r_status stage_run(task *t, view *v, int64_t run, area a) {
    run_maker *m = (run_maker *)v;
    if (area_is_empty(a))
        return view_stage(t, v->inputs[0], 0, a);
    run += m->earlier_steps / RUN_STEPS;
    m->first_step = run * RUN_STEPS;
    int64_t kept = MAX(0, m->earlier_steps - m->first_step), end = steps_in_run(m->whole, run);
    for (int64_t band = 0; kept && band < v->raster.bands; band++)
        TRY(take_steps(t, m, v->inputs[1], (plane){m->first_step, band}, kept, 0));
    TRY(needs_staging(v->inputs[0]) ? take_staged(t, m, kept, end)
                                    : parallel_for(t, RUN_STEPS / LEAF_SIDE * v->raster.bands, take_share, m));
    for (int64_t top = 0; end < RUN_STEPS && top < v->raster.bands * RUN_STEPS; top += RUN_STEPS) {
        cells_fill(cells_at(m->rows, 0, top + end), v->raster.width, RUN_STEPS - end, v->raster.fill, false);
        for (int64_t row = top + end; row < top + RUN_STEPS; row++)
            m->packings[row] = m->packings[row - 1];
    }
    return K2R_OK;
}

static k2r_status read_rows(task *t, view *v, plane p, area a, cells out) {
    (void)t;
    cells_copy(out, cells_at(((run_maker *)v)->rows, a.x, p.band * RUN_STEPS + a.y), a.w, a.h, a.level);
    return K2R_OK;
}

static scaling packing_of_rows(task *t, view *v, plane p, area a) {
    (void)t;
    return ((run_maker *)v)->packings[p.band * RUN_STEPS + a.y];
}

static void explain_maker(const view *v, buffer *out) {
    (void)v;
    put_text(out, "lay out in runs");
}

static void destroy(view *v) {
    cells_free(&((run_maker *)v)->rows);
    free(((run_maker *)v)->packings);
}

k2r_status view_as_runs(task *t, const raster *whole, view *earlier, view *source, view **out) {
    static const view_class class = {
        read_rows, NULL, explain_maker, .packing = packing_of_rows, .stage = stage_run, .destroy = destroy};
    SCOPED_VIEW view *v = view_new(&class, sizeof(run_maker), (view *[]){source, earlier}, earlier ? 2 : 1);
    if (!v)
        return FAIL_MEMORY(t);
    run_maker *m = (run_maker *)v;
    m->whole = whole;
    m->earlier_steps = earlier ? earlier->raster.steps : 0;
    v->raster = raster_of_runs(whole);
    v->raster.steps -= m->earlier_steps / RUN_STEPS;
    m->rows = cells_allocate(whole->type, v->raster.width, whole->bands * RUN_STEPS);
    m->packings = calloc(whole->bands * RUN_STEPS, sizeof *m->packings);
    if (!m->rows.values || !m->packings)
        return FAIL_MEMORY(t);
    *out = take(&v);
    return K2R_OK;
}
