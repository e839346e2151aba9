#include "kinds/coordinates.h"

#include "geo/ground.h"
#include "view/interval.h"

typedef struct {
    view view;
    cell_measure what;
    ground ground;
} measured;

static double coordinate(const measured *m, int64_t column, int64_t row) {
    double x, y;
    raster_to_ground(&m->view.raster, (double)column + 0.5, (double)row + 0.5, &x, &y);
    return m->what == MEASURE_X ? x : y;
}

static k2r_status read_measured(task *t, view *v, plane p, area a, cells out) {
    (void)p;
    const measured *m = (measured *)v;
    SCOPED_MEMORY double *values = malloc(a.w * a.h * sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    if (m->what == MEASURE_AREA)
        TRY(ground_areas(t, &m->ground, a, values));
    for (int64_t y = 0, i = 0; y < a.h; y++)
        for (int64_t x = 0; x < a.w; x++, i++)
            values[i] = m->what != MEASURE_AREA ? coordinate(m, a.x + (x << a.level), a.y + (y << a.level))
                        : values[i] > 0         ? values[i]
                                                : NAN;
    view_store_doubles(v, values, a, out);
    return K2R_OK;
}

static bounds measured_bounds(task *t, view *v, plane p, area a) {
    (void)t, (void)p;
    const measured *m = (measured *)v;
    if (m->what == MEASURE_AREA)
        return interval_to_bounds(K2R_FLOAT64, (interval){0, INFINITY, SOME_VALID});
    area whole = area_extent(a);
    interval all = {INFINITY, -INFINITY, 0};
    for (int corner = 0; corner < 4; corner++)
        all = interval_union(all, interval_of_value(coordinate(m, a.x + (corner & 1 ? whole.w - 1 : 0),
                                                               a.y + (corner & 2 ? whole.h - 1 : 0))));
    return interval_to_bounds(K2R_FLOAT64, all);
}

static void explain_measured(const view *v, buffer *out) {
    static const char *const names[] = {"x of the centres", "y of the centres", "true areas"};
    put_format(out, "%s of the cells of", names[((const measured *)v)->what]);
}

static void destroy(view *v) {
    ground_close(&((measured *)v)->ground);
}

static const view_class MEASURED = {read_measured, measured_bounds, explain_measured, .destroy = destroy};

raster raster_on_grid(const raster *model) {
    raster r = raster_plain(model->width, model->height, K2R_FLOAT64);
    r.has_transform = model->has_transform;
    memcpy(r.transform, model->transform, sizeof r.transform);
    r.crs = model->crs;
    raster_mark_gaps(&r, NO_BOUNDS, false);
    return r;
}

k2r_status view_cell_measure(task *t, view *model, cell_measure what, view **out) {
    SCOPED_VIEW view *v = view_new(&MEASURED, sizeof(measured), &model, 1);
    if (!v)
        return FAIL_MEMORY(t);
    measured *m = (measured *)v;
    m->what = what;
    v->raster = raster_on_grid(&model->raster);
    v->identity = hash_mix(v->identity, what);
    v->reach = 0;
    if (what == MEASURE_AREA)
        TRY(ground_open_for_areas(t, &v->raster, &m->ground));
    *out = take(&v);
    return K2R_OK;
}
