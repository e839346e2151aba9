/* The public functions of k2r.h. */
#include "catalog/catalog.h"
#include "kinds/slice.h"
#include "kinds/store_view.h"
#include "query/summarise.h"
#include "write/save.h"

static k2r_status report(const task *t, k2r_status status, k2r_error *error) {
    if (error && status)
        *error = t->error;
    return status;
}

const char *k2r_version(void) {
    return K2R_VERSION;
}

k2r_status k2r_open(const char *path, k2r_view **out, k2r_error *error) {
    SCOPED_TASK task t = task_begin(1);
    *out = NULL;
    return report(&t, view_open(&t, path, out), error);
}

k2r_status k2r_calc(const char *directory, const char *expression, k2r_view **out, k2r_error *error) {
    SCOPED_TASK task t = task_begin(1);
    SCOPED_CATALOG catalog stores = NO_CATALOG;
    *out = NULL;
    k2r_status status = catalog_open(&t, directory, &stores);
    return report(&t, status ? status : catalog_expression(&t, &stores, expression, out), error);
}

void k2r_close(k2r_view *v) {
    view_release(&v);
}

void k2r_describe(const k2r_view *v, k2r_info *info) {
    const raster *r = &v->raster;
    *info = (k2r_info){r->width, r->height, r->bands, r->steps, r->type, .crs = r->crs.text};
    memcpy(info->geotransform, r->transform, sizeof r->transform);
}

static k2r_status check_window(task *t, const raster *r, const k2r_window *w) {
    if (w->width < 1 || w->height < 1)
        return FAIL(t, K2R_INVALID, "the window has no cells");
    if (w->band < 0 || w->band >= r->bands || w->step < 0 || w->step >= r->steps)
        return FAIL(t, K2R_NOT_FOUND, "there is no band %lld of step %lld", (long long)w->band, (long long)w->step);
    if (w->x < 0 || w->y < 0 || w->width > r->width - w->x || w->height > r->height - w->y)
        return FAIL(t, K2R_OUTSIDE, "the window reaches outside the raster's %lld x %lld cells", (long long)r->width,
                    (long long)r->height);
    return K2R_OK;
}

typedef struct {
    view *window;
    plane plane;
    double *values;
} reading;

static k2r_status read_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const reading *r = context;
    const raster *shape = &r->window->raster;
    plane p;
    area a = view_tile(r->window, view_tile_at(r->window, r->plane, 0, 0) + index, &p);
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, r->window, p, a, &c));
    scaling s = band_scaling(&shape->band[p.band]);
    for (int64_t y = 0; y < a.h; y++)
        kernels()->to_physical(cells_at(c, 0, y), a.w, s, r->values + (a.y + y) * shape->width + a.x);
    return K2R_OK;
}

static k2r_status read_window(task *t, view *v, const k2r_window *w, double *values) {
    TRY(check_window(t, &v->raster, w));
    area a = {w->x, w->y, w->width, w->height, 0};
    plane p = {w->step, w->band};
    if (a.w * a.h <= TILE_CELLS)
        return view_read_physical(t, v, p, a, values);
    *t = task_begin(0); /* every core, but only now, as counting them is a system call */
    SCOPED_VIEW view *window = NULL;
    TRY(view_window(t, v, a, &window));
    return parallel_for(t, view_tile_count(window) / raster_planes(&v->raster), read_tile,
                        &(reading){window, p, values});
}

k2r_status k2r_read(k2r_view *v, const k2r_window *window, double *values, k2r_error *error) {
    SCOPED_TASK task t = task_begin(1);
    return report(&t, read_window(&t, v, window, values), error);
}

static k2r_status window_statistics(task *t, view *v, const k2r_window *w, k2r_stats *stats) {
    TRY(check_window(t, &v->raster, w));
    summary s;
    TRY(view_summarise(t, v, (plane){w->step, w->band}, (area){w->x, w->y, w->width, w->height, 0}, &s));
    tally all = tally_scaled(tally_of_summary(v->raster.type, &s), band_scaling(&v->raster.band[w->band]));
    *stats = (k2r_stats){s.count,
                         s.count ? (double)all.min : NAN,
                         s.count ? (double)all.max : NAN,
                         (double)all.sum,
                         tally_mean(&all),
                         tally_stddev(&all)};
    return K2R_OK;
}

k2r_status k2r_statistics(k2r_view *v, const k2r_window *window, k2r_stats *stats, k2r_error *error) {
    SCOPED_TASK task t = task_begin(0);
    return report(&t, window_statistics(&t, v, window, stats), error);
}

k2r_status k2r_save(k2r_view *v, const char *path, k2r_error *error) {
    SCOPED_TASK task t = task_begin(0);
    return report(&t, view_save(&t, v, path, &(save_options){0}), error);
}
