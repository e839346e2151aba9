/* The public functions on views. */
#include "api/call.h"
#include "catalog/catalog.h"
#include "kinds/slice.h"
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

/* A read, which goes tile by tile. */
typedef struct {
    view *window;
    plane first;
    cells out; /* the steps lie below each other */
} reading;

static int64_t tiles_in_plane(const view *v) {
    return view_tile_count(v) / raster_planes(&v->raster);
}

/* Sets where the tile's cells go. */
static area tile_of_reading(const reading *r, int64_t index, plane *p, cells *out) {
    int64_t tiles = tiles_in_plane(r->window), step = index / tiles;
    plane wanted = {r->first.step + step, r->first.band};
    area a = view_tile(r->window, view_tile_at(r->window, wanted, 0, 0) + index % tiles, p);
    *out = cells_at(r->out, a.x, step * r->window->raster.height + a.y);
    return a;
}

static k2r_status read_stored_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const reading *r = context;
    plane p;
    cells out;
    area a = tile_of_reading(r, index, &p, &out);
    return view_read(t, r->window, p, a, out);
}

static k2r_status read_physical_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const reading *r = context;
    plane p;
    cells out;
    area a = tile_of_reading(r, index, &p, &out);
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, r->window, p, a, &c));
    scaling s = band_scaling(&r->window->raster.band[p.band]);
    for (int64_t y = 0; y < a.h; y++)
        kernels()->to_physical(cells_at(c, 0, y), a.w, s, cells_at(out, 0, y).values);
    return K2R_OK;
}

static k2r_status read_tiles(task *t, view *v, const k2r_window *w, int64_t steps, parallel_work read, cells out) {
    SCOPED_VIEW view *window = NULL;
    TRY(view_window(t, v, (area){w->x, w->y, w->width, w->height, 0}, &window));
    return parallel_for(t, steps * tiles_in_plane(window), read, &(reading){window, {w->step, w->band}, out});
}

static k2r_status read_physical(task *t, view *v, const k2r_window *w, double *values) {
    TRY(check_window(t, &v->raster, w));
    if (is_large(w, 1))
        return read_tiles(t, v, w, 1, read_physical_tile, (cells){K2R_FLOAT64, values, NULL, w->width});
    return view_read_physical(t, v, (plane){w->step, w->band}, (area){w->x, w->y, w->width, w->height, 0}, values);
}

k2r_status k2r_read(k2r_view *v, const k2r_window *window, double *values, k2r_error *error) {
    SCOPED_TASK task t = call_begin(is_large(window, 1));
    return call_end(&t, read_physical(&t, v, window, values), error);
}

static k2r_status read_stored(task *t, view *v, const k2r_window *w, int64_t steps, cells out) {
    TRY(check_window(t, &v->raster, w));
    if (steps < 1 || steps > v->raster.steps - w->step)
        return FAIL(t, K2R_NOT_FOUND, "there are not %lld steps from step %lld", (long long)steps, (long long)w->step);
    return read_tiles(t, v, w, steps, read_stored_tile, out);
}

k2r_status k2r_read_stored(k2r_view *v, const k2r_window *window, int64_t steps, void *values, uint8_t *valid,
                           k2r_error *error) {
    SCOPED_TASK task t = call_begin(is_large(window, steps));
    return call_end(&t, read_stored(&t, v, window, steps, (cells){v->raster.type, values, valid, window->width}),
                    error);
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

k2r_status k2r_save(k2r_view *v, const char *path, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    return call_end(&t, view_save(&t, v, path, &(save_options){0}), error);
}
