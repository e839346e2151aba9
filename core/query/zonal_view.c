#include "query/zonal_view.h"

#include "kinds/computed.h"
#include "kinds/overlap.h"
#include "query/groups.h"

typedef struct {
    atomic_bool is_ready;
    group_table table;
} lazy_table;

typedef struct {
    computed_view computed;
    statistic what;
    pthread_mutex_t building;
    lazy_table *tables; /* for each plane */
} zonal;

/* The first reader builds the table while the others wait. If it is interrupted, one of them takes over. */
static k2r_status table_for(task *t, zonal *z, plane p, const group_table **out) {
    view *v = &z->computed.view;
    lazy_table *lazy = &z->tables[raster_plane_index(&v->raster, p)];
    *out = &lazy->table;
    if (lazy->is_ready)
        return K2R_OK;
    TRY(task_lock(t, &z->building));
    int threads = t->threads;
    t->threads = t->most_threads; /* the task's other threads are waiting for this table */
    region r = {v->inputs[0], NULL, v->inputs[1], p, .area = raster_area(&v->raster)};
    k2r_status status = lazy->is_ready ? K2R_OK : region_measure(t, &r, &z->what, 1, &lazy->table);
    if (status)
        group_table_free(&lazy->table);
    t->threads = threads;
    lazy->is_ready = !status;
    pthread_mutex_unlock(&z->building);
    return status;
}

static double zone_result(const group_table *table, int64_t zone, statistic what) {
    const group *found = group_of_zone(table, zone);
    return found ? (double)group_result(table, found, what, 0) : NAN;
}

static k2r_status read_zonal(task *t, view *v, plane p, area a, cells out) {
    const group_table *table;
    TRY(table_for(t, (zonal *)v, p, &table));
    SCOPED_CELLS cells zones = {0};
    SCOPED_MEMORY double *results = malloc(a.w * a.h * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    TRY(view_load(t, v->inputs[1], view_plane_for(v->inputs[1], p), a, &zones));
    double result = NAN;
    for (int64_t i = 0, last = 0; i < a.w * a.h; i++) {
        int64_t key = key_load(zones.type, zones.values, i);
        if (!i || key != last)
            result = zone_result(table, distinct_key(zones.type, last = key), ((zonal *)v)->what);
        results[i] = zones.valid[i] ? result : NAN;
    }
    view_store_doubles(v, results, a, out);
    return K2R_OK;
}

/* They never look at the table, so that the result's type does not depend on whether it has been built. */
static bounds zonal_bounds(task *t, view *v, plane p, area a) {
    statistic what = ((zonal *)v)->what;
    if (view_bounds(t, v->inputs[1], view_plane_for(v->inputs[1], p), a).valid == NONE_VALID)
        return NODATA_BOUNDS;
    double most = (double)(v->raster.width * v->raster.height);
    interval all = view_interval(t, v->inputs[0], view_plane_for(v->inputs[0], p), raster_area(&v->raster));
    all = statistic_bounds(what, all, most);
    all.valid |= NONE_VALID;
    return interval_to_bounds(K2R_FLOAT64, all);
}

static void explain_zonal(const view *v, buffer *out) {
    put_format(out, "zonal %s", statistic_name(((const zonal *)v)->what).text);
}

static void destroy(view *v) {
    zonal *z = (zonal *)v;
    for (int64_t i = 0; z->tables && i < raster_planes(&v->raster); i++)
        group_table_free(&z->tables[i].table);
    free(z->tables);
    computed_view_destroy(v);
}

static const view_class ZONAL = {read_zonal, zonal_bounds, explain_zonal, .destroy = destroy};

k2r_status view_zonal(task *t, view *source, view *zones, statistic what, view **out) {
    SCOPED_VIEW_LIST view_list cut = {0};
    raster shape;
    int culprit;
    TRY(views_overlap(t, (view *[]){source, zones}, 2, &cut, &shape, &culprit));
    SCOPED_VIEW view *v = NULL;
    TRY(computed_view_new(t, &ZONAL, sizeof(zonal), cut.views, 2, &shape, &v));
    zonal *z = (zonal *)v;
    z->what = what;
    if (statistic_keeps_units(what) && shape.bands == source->raster.bands)
        computed_view_keep_units(v);
    pthread_mutex_init(&z->building, NULL);
    if (!(z->tables = calloc(raster_planes(&shape), sizeof *z->tables)))
        return FAIL_MEMORY(t);
    *out = take(&v);
    return K2R_OK;
}
