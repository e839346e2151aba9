/* The public functions on views. */
#include "api/call.h"
#include "catalog/catalog.h"
#include "kinds/slice.h"
#include "kinds/sources.h"
#include "kinds/store_view.h"
#include "query/summarise.h"
#include "time/calendar.h"
#include "write/save.h"

k2r_status k2r_open(const char *path, k2r_view **out, k2r_error *error) {
    SCOPED_TASK task t = call_begin(false);
    *out = NULL;
    return call_end(&t, view_open(&t, path, out), error);
}

k2r_status k2r_calc(const char *directory, const char *expression, k2r_view **out, k2r_error *error) {
    SCOPED_TASK task t = call_begin(false);
    SCOPED_CATALOG catalog stores = NO_CATALOG;
    *out = NULL;
    k2r_status status = catalog_open(&t, directory, &stores);
    return call_end(&t, status ? status : catalog_expression(&t, &stores, expression, out), error);
}

void k2r_close(k2r_view *v) {
    view_release(&v);
}

void k2r_describe(const k2r_view *v, k2r_info *info) {
    const raster *r = &v->raster;
    *info = (k2r_info){r->width, r->height, r->bands, r->steps, r->type, .crs = r->crs.text};
    memcpy(info->geotransform, r->transform, sizeof r->transform);
}

k2r_status k2r_describe_band(const k2r_view *v, int64_t band, k2r_band *info, k2r_error *error) {
    SCOPED_TASK task t = call_begin(false);
    if (band < 0 || band >= v->raster.bands)
        return call_end(&t, FAIL(&t, K2R_NOT_FOUND, "there is no band %lld", (long long)band), error);
    const band_info *b = &v->raster.band[band];
    *info = (k2r_band){b->name, b->units, b->scale, b->offset};
    return K2R_OK;
}

int k2r_nodata(const k2r_view *v, void *value) {
    const raster *r = &v->raster;
    uint64_t bits = key_bits(r->type, r->fill);
    if (raster_has_nodata(r))
        memcpy(value, &bits, type_size(r->type));
    return raster_has_nodata(r);
}

k2r_status k2r_time(const k2r_view *v, int64_t step, char text[K2R_TIME_BYTES], k2r_error *error) {
    _Static_assert(sizeof(number_text) == K2R_TIME_BYTES, "a time is copied whole");
    SCOPED_TASK task t = call_begin(false);
    if (!v->raster.times || step < 0 || step >= v->raster.steps)
        return call_end(&t, FAIL(&t, K2R_NOT_FOUND, "there is no time for step %lld", (long long)step), error);
    memcpy(text, format_instant(v->raster.times[step]).text, K2R_TIME_BYTES);
    return K2R_OK;
}

const char *k2r_calendar(const k2r_view *v) {
    return *v->raster.calendar ? v->raster.calendar : calendar_name(CALENDAR_STANDARD);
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

/* Whether a read is worth more than one thread. */
static bool is_large(const k2r_window *w, int64_t steps) {
    return (double)w->width * (double)w->height * (double)steps > TILE_CELLS;
}

/* A read, which goes tile by tile. Where the window is small, a tile is read for a run of steps at once. */
typedef struct {
    view *window;
    plane first;
    int64_t steps, run;
    bool is_physical;
    cells out; /* the steps lie below each other */
} reading;

enum { RUN_CELLS = 1 << 17, MOST_RUN_STEPS = 1 << 14 };

static int64_t tiles_in_plane(const view *v) {
    return view_tile_count(v) / raster_planes(&v->raster);
}

static void deliver(const reading *r, cells from, int64_t w, int64_t h, cells to) {
    if (!r->is_physical) {
        cells_copy(to, from, w, h, 0);
        return;
    }
    scaling s = band_scaling(&r->window->raster.band[r->first.band]);
    int64_t together = w == to.stride ? h : 1;
    for (int64_t y = 0; y < h; y += together)
        kernels()->to_physical(cells_at(from, 0, y), w * together, s, cells_at(to, 0, y).values);
}

static k2r_status read_run_of_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const reading *r = context;
    int64_t tiles = tiles_in_plane(r->window), height = r->window->raster.height;
    int64_t done = index / tiles * r->run, count = MIN(r->run, r->steps - done);
    plane p = {r->first.step + done, r->first.band};
    area a = view_tile(r->window, view_tile_at(r->window, p, 0, 0) + index % tiles, &p);
    cells out = cells_at(r->out, a.x, done * height + a.y);
    bool steps_adjoin = count == 1 || a.h == height;
    if (!r->is_physical && steps_adjoin)
        return view_read_steps(t, r->window, p, count, a, out);
    SCOPED_CELLS cells c = cells_allocate(r->window->raster.type, a.w, count * a.h);
    if (!c.values)
        return FAIL_MEMORY(t);
    TRY(view_read_steps(t, r->window, p, count, a, c));
    int64_t together = steps_adjoin ? count : 1;
    for (int64_t i = 0; i < count; i += together)
        deliver(r, cells_at(c, 0, i * a.h), a.w, together * a.h, cells_at(out, 0, i * height));
    return K2R_OK;
}

static k2r_status read_window(task *t, view *v, const k2r_window *w, int64_t steps, bool is_physical, cells out) {
    TRY(check_window(t, &v->raster, w));
    if (steps < 1 || steps > v->raster.steps - w->step)
        return FAIL(t, K2R_NOT_FOUND, "there are not %lld steps from step %lld", (long long)steps, (long long)w->step);
    plane first = {w->step, w->band};
    area a = {w->x, w->y, w->width, w->height, 0};
    if (is_physical && !is_large(w, steps))
        return steps == 1 ? view_read_physical(t, v, first, a, out.values)
                          : view_read_physical_steps(t, v, first, steps, a, out.values);
    SCOPED_VIEW view *window = NULL;
    TRY(view_window(t, v, a, &window));
    int64_t run = CLAMP(INT64_C(1) << bit_width(RUN_CELLS / (a.w * a.h)) >> 1, 1, MOST_RUN_STEPS);
    return parallel_for(t, ceil_div(steps, run) * tiles_in_plane(window), read_run_of_tile,
                        &(reading){window, first, steps, run, is_physical, out});
}

k2r_status k2r_read_steps(k2r_view *v, const k2r_window *window, int64_t steps, double *values, k2r_error *error) {
    SCOPED_TASK task t = call_begin(is_large(window, steps));
    cells out = {K2R_FLOAT64, values, NULL, window->width};
    return call_end(&t, read_window(&t, v, window, steps, true, out), error);
}

k2r_status k2r_read(k2r_view *v, const k2r_window *window, double *values, k2r_error *error) {
    return k2r_read_steps(v, window, 1, values, error);
}

k2r_status k2r_read_stored(k2r_view *v, const k2r_window *window, int64_t steps, void *values, uint8_t *valid,
                           k2r_error *error) {
    SCOPED_TASK task t = call_begin(is_large(window, steps));
    cells out = {v->raster.type, values, valid, window->width};
    return call_end(&t, read_window(&t, v, window, steps, false, out), error);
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
    SCOPED_TASK task t = call_begin(true);
    return call_end(&t, window_statistics(&t, v, window, stats), error);
}

int k2r_reads_file(const k2r_view *v, const char *path) {
    return view_reads_file(v, path);
}

k2r_status k2r_save(k2r_view *v, const char *path, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    return call_end(&t, view_save(&t, v, path, &(save_options){0}), error);
}
