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

k2r_status view_summarise_band(task *t, view *v, int64_t band, summary *out) {
    *out = (summary){0};
    for (plane p = {0, band}; p.step < v->raster.steps; p.step++) {
        summary s;
        TRY(task_check(t));
        TRY(view_summarise(t, v, p, raster_area(&v->raster), &s));
        summary_add(v->raster.type, out, &s);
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
