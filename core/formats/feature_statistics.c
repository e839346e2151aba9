/* Tables of the cells under each feature: their statistics, their classes, or the one under a point. */
#include "formats/statistics.h"
#include "vector/feature_zones.h"

/* All of a feature's rows come together, so that its coverage serves every step. */
typedef struct {
    row_sink sink;
    const content *content;
    const feature *feature;
    plane plane;
    buffer *out;
    bool is_first; /* of the table's rows */
    int64_t rows;
    coverage cover;
} printer;

typedef struct {
    feature_table features;
    k2r_status (*print_feature)(task *t, printer *p);
    int64_t features_a_chunk;
    /* For statistics and classes. */
    weighted_view cut;
    cover_rule rule;
    report wanted;
} per_feature;

static k2r_status print_row(task *t, row_sink *self, int64_t zone, const char *own) {
    (void)zone;
    printer *p = (printer *)self;
    return put_feature(t, p->content, p->plane, p->feature, own, !p->rows++ && p->is_first, p->out);
}

static void printer_free(printer *p) {
    coverage_free(&p->cover);
}

static k2r_status produce_features(task *t, content *c, int64_t chunk, buffer *out) {
    const per_feature *all = (per_feature *)c;
    layer *l = all->features.overlay.layer;
    SCOPED(printer_free) printer p = {{print_row, all->features.format == AS_CSV}, c, .out = out, .is_first = !chunk};
    put_features_head(c, chunk, out);
    for (int64_t rank = chunk * all->features_a_chunk;
         rank < MIN((chunk + 1) * all->features_a_chunk, l->feature_count); rank++) {
        SCOPED_BLOCK feature_block *block = NULL;
        TRY(layer_feature_ranked(t, l, rank, &block, &p.feature));
        TRY(all->print_feature(t, &p));
    }
    put_features_tail(c, chunk, out);
    return K2R_OK;
}

static void destroy(content *c) {
    weighted_view_close(&((per_feature *)c)->cut);
    feature_table_destroy(c);
}

static k2r_status per_feature_new(task *t, view *v, layer *l, content **out) {
    static const content_class class = {.produce = produce_features, .destroy = destroy};
    TRY(feature_table_new(t, &class, sizeof(per_feature), v, l, out));
    /* Small enough to share a few large features among the cores, and to bound a chunk's rows. */
    int64_t each = MAX(1, MIN(l->feature_count / 1024, 1024 / raster_planes(&v->raster)));
    ((per_feature *)*out)->features_a_chunk = each;
    (*out)->chunk_count = MAX(1, ceil_div(l->feature_count, each));
    return K2R_OK;
}

static k2r_status print_report(task *t, printer *p) {
    const per_feature *all = (const per_feature *)p->content;
    const raster *r = &all->cut.values->raster;
    TRY(overlay_cover(t, &all->features.overlay, p->feature, all->rule, raster_area(r), &p->cover));
    region under = region_of_coverage(all->cut.values, all->cut.weights, &p->feature->geometry, &p->cover);
    FOR_EACH_PLANE (at, r) {
        int64_t before = p->rows;
        p->plane = under.plane = at;
        TRY(report_rows(t, &all->wanted, &under, &p->sink));
        /* A feature with no classes stays on the map. */
        if (p->rows == before && !p->sink.is_csv)
            TRY(print_row(t, &p->sink, 0, r->class_names.size ? ",0,," : ",0,"));
    }
    return K2R_OK;
}

k2r_status feature_zones_table(task *t, view *v, weighting w, layer *l, cover_rule rule, const report *wanted,
                               feature_format format, content **out) {
    SCOPED_WEIGHTED weighted_view cut = {0};
    SCOPED_CONTENT content *c = NULL;
    TRY(weighted_view_open(t, v, w, NULL, &cut));
    TRY(per_feature_new(t, cut.values, l, &c));
    per_feature *all = (per_feature *)c;
    all->print_feature = print_report;
    all->cut = cut;
    cut.held = (view_list){0};
    all->rule = rule;
    all->wanted = *wanted;
    columns_add_report(&all->features.table.columns, wanted, &v->raster, rule == COVER_FRACTION || all->cut.weights);
    return feature_table_finish(t, &c, format, out);
}

enum { SAMPLED_CELLS = 1 << 14 };

/* Some steps of one cell, band after band. An empty area gives nodata. */
static k2r_status print_steps(task *t, printer *p, area cell, int64_t first, int64_t count) {
    view *v = p->content->view;
    const raster *r = &v->raster;
    SCOPED_CELLS cells c = cells_allocate(r->type, 1, count * r->bands);
    if (!c.values)
        return FAIL_MEMORY(t);
    memset(c.valid, 0, count * r->bands);
    for (int64_t band = 0; band < r->bands && !area_is_empty(cell); band++)
        TRY(view_read_steps(t, v, (plane){first, band}, count, cell, cells_at(c, 0, band * count)));
    for (int64_t i = 0; i < count * r->bands; i++) {
        p->plane = (plane){first + i / r->bands, i % r->bands};
        int64_t at = p->plane.band * count + i / r->bands;
        number_text value = {""};
        if (c.valid[at])
            value = format_cell(band_kind(r, p->plane.band), key_load(c.type, c.values, at));
        TRY(print_row(t, &p->sink, 0, value.text));
    }
    return K2R_OK;
}

static k2r_status print_point(task *t, printer *p, const double *xy) {
    const raster *r = &p->content->view->raster;
    area cell = {0};
    if (xy) {
        feature point = {.geometry = {&(geometry_part){PART_POINT, 1}, xy, 1, 1}, envelope_of_points(xy, 1)};
        TRY(overlay_cover(t, &((const feature_table *)p->content)->overlay, &point, COVER_TOUCHED, raster_area(r),
                          &p->cover));
        if (p->cover.count)
            cell = (area){p->cover.spans->first, p->cover.spans->row, 1, 1, 0};
    }
    int64_t run = MAX(1, SAMPLED_CELLS / r->bands);
    for (int64_t first = 0; first < r->steps; first += run) {
        TRY(task_check(t));
        TRY(print_steps(t, p, cell, first, MIN(run, r->steps - first)));
    }
    return K2R_OK;
}

static k2r_status need_points(task *t, const layer *l, const feature *f) {
    for (uint32_t i = 0; i < f->geometry.part_count; i++)
        if (f->geometry.parts[i].role != PART_POINT)
            return FAIL(t, K2R_INVALID, "sample/ is for points, but feature %lld of %s is a %s; use zonal/",
                        (long long)f->fid, l->name, f->geometry.parts[i].role == PART_LINE ? "line" : "polygon");
    return K2R_OK;
}

static k2r_status print_samples(task *t, printer *p) {
    const geometry *g = &p->feature->geometry;
    TRY(need_points(t, ((const feature_table *)p->content)->overlay.layer, p->feature));
    for (size_t i = 0; i < g->point_count; i++)
        TRY(print_point(t, p, g->xy + 2 * i));
    return g->point_count ? K2R_OK : print_point(t, p, NULL);
}

k2r_status samples_table(task *t, view *v, layer *l, feature_format format, content **out) {
    SCOPED_BLOCK feature_block *block = NULL;
    const feature *first;
    if (l->feature_count) {
        TRY(layer_feature_ranked(t, l, 0, &block, &first));
        TRY(need_points(t, l, first));
    }
    SCOPED_CONTENT content *c = NULL;
    TRY(per_feature_new(t, v, l, &c));
    ((per_feature *)c)->print_feature = print_samples;
    columns_add(&((table *)c)->columns, "value", value_type(&v->raster));
    return feature_table_finish(t, &c, format, out);
}
