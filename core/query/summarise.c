#include "query/summarise.h"

#include "view/walk.h"

typedef struct {
    walker walker;
    summary total;
} summing;

/* True if the summary can be had without decoding. */
static bool summary_at_hand(task *t, view *v, plane p, area a, summary *out) {
    if (view_summary(t, v, p, a, out))
        return true;
    bounds b = view_bounds(t, v, p, a);
    *out = summary_uniform(v->raster.type, b.lo, bounds_are_uniform(b) ? a.w * a.h : 0);
    return b.valid == NONE_VALID || bounds_are_uniform(b);
}

static k2r_status add_to_total(task *t, walker *w, void *part) {
    (void)t;
    summary_add(w->view->raster.type, &((summing *)w)->total, part);
    return K2R_OK;
}

/* Single tiles are left to the workers, as their bounds may cost a read. */
static k2r_status settle_summary(task *t, walker *w, area a, bool *settled) {
    summary s;
    *settled = view_within_square(w->view, a, TILE_SIDE) ? view_summary(t, w->view, w->plane, a, &s)
                                                         : summary_at_hand(t, w->view, w->plane, a, &s);
    return *settled ? add_to_total(t, w, &s) : K2R_OK;
}

static k2r_status summarise_tile(task *t, walker *w, area a, void *result) {
    if (summary_at_hand(t, w->view, w->plane, a, result))
        return K2R_OK;
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, w->view, w->plane, a, &c));
    *(summary *)result = kernels()->summarise(c, a.w * a.h);
    return K2R_OK;
}

k2r_status view_summarise(task *t, view *v, plane p, area a, summary *out) {
    if (view_summary(t, v, p, a, out))
        return K2R_OK;
    summing s = {
        .walker = {v, p, settle_summary, summarise_tile, add_to_total, .result_size = sizeof(summary), .batch = 256}};
    TRY(view_walk(t, &s.walker, a));
    *out = s.total;
    return K2R_OK;
}

/* Those of a small grid are read together, and the rest are summarised one by one. */
static k2r_status add_steps(task *t, view *v, plane first, int64_t count, summary *total) {
    area all = raster_area(&v->raster);
    int64_t together = all.w * all.h <= MOST_RUN_CELLS ? MIN(count, TILE_CELLS / (all.w * all.h)) : 1;
    for (plane p = first; p.step < first.step + count;) {
        summary s;
        int64_t taken = 1;
        TRY(task_check(t));
        if (together == 1) {
            TRY(view_summarise(t, v, p, all, &s));
        } else if (!view_summary(t, v, p, all, &s)) {
            taken = MIN(together, first.step + count - p.step);
            SCOPED_CELLS cells c = cells_allocate(v->raster.type, all.w, taken * all.h);
            TRY(c.values ? view_read_steps(t, v, p, taken, all, c) : FAIL_MEMORY(t));
            s = kernels()->summarise(c, taken * all.w * all.h);
        }
        summary_add(v->raster.type, total, &s);
        p.step += taken;
    }
    return K2R_OK;
}

k2r_status view_summarise_band(task *t, view *v, int64_t band, summary *out) {
    *out = (summary){0};
    for (plane p = {0, band}; p.step < v->raster.steps; p.step += view_run_from(v, p.step)) {
        summary s;
        if (view_summary_of_steps(t, v, p, view_run_from(v, p.step), raster_area(&v->raster), &s))
            summary_add(v->raster.type, out, &s);
        else
            TRY(add_steps(t, v, p, view_run_from(v, p.step), out));
    }
    return K2R_OK;
}

static k2r_status scan_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    plane p;
    area a = view_tile(context, index, &p);
    SCOPED_CELLS cells c = {0};
    return view_load(t, context, p, a, &c);
}

k2r_status view_scan(task *t, view *v) {
    return parallel_for(t, view_tile_count(v), scan_tile, v);
}

bool view_statistics_are_stored(task *t, view *v) {
    summary s;
    FOR_EACH_PLANE (p, &v->raster)
        if (!view_summary(t, v, p, raster_area(&v->raster), &s))
            return false;
    return true;
}

bool view_totals_are_stored(task *t, view *v) {
    summary s;
    for (plane p = {0, 0}; p.band < v->raster.bands; p.band++)
        if (!view_summary_of_steps(t, v, p, v->raster.steps, raster_area(&v->raster), &s))
            return false;
    return true;
}
