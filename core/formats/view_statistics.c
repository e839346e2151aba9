/* The statistics of a whole view: one number, stats.json and the histogram. */
#include "formats/formats.h"
#include "formats/statistics.h"
#include "kinds/physical.h"
#include "query/histogram.h"

typedef struct {
    table table; /* with columns only for the histogram */
    weighted_view cut;
    statistic what;
} whole_content;

static void destroy(content *c) {
    weighted_view_close(&((whole_content *)c)->cut);
    table_destroy(c);
}

static k2r_status whole_content_new(task *t, const content_class *class, view *v, weighting w, content **out) {
    SCOPED_CONTENT content *c = content_new(class, sizeof(whole_content), v);
    if (!c)
        return FAIL_MEMORY(t);
    TRY(weighted_view_open(t, v, w, NULL, &((whole_content *)c)->cut));
    *out = take(&c);
    return K2R_OK;
}

static value_kind common_kind(const raster *r) {
    return bands_share_scale(r) ? band_kind(r, 0) : (value_kind){K2R_FLOAT64, UNSCALED};
}

static k2r_status produce_number(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    const whole_content *whole = (whole_content *)c;
    region all = region_of_view(whole->cut.values, whole->cut.weights);
    SCOPED_GROUPS group_table found = {0};
    TRY(region_measure(t, &all, &whole->what, 1, &found));
    number_text result = format_statistic(whole->what, common_kind(&c->view->raster),
                                          group_result(&found, found.groups, whole->what, 0));
    put_format(out, "%s\n", *result.text ? result.text : "nan");
    return K2R_OK;
}

k2r_status statistic_content(task *t, view *v, weighting w, statistic what, content **out) {
    static const content_class class = {.produce = produce_number, .destroy = destroy};
    /* These need less than a tally, and bounds often give it. */
    view_writer shortcut = what.id == STAT_MIN     ? write_min
                           : what.id == STAT_MAX   ? write_max
                           : what.id == STAT_COUNT ? write_count
                                                   : NULL;
    if (shortcut && weighting_is_none(w))
        return content_of_view(t, v, shortcut, out);
    TRY(whole_content_new(t, &class, v, w, out));
    ((whole_content *)*out)->what = what;
    return K2R_OK;
}

static k2r_status tally_band(task *t, const weighted_view *cut, int64_t band, group *total) {
    for (plane p = {0, band}; p.step < cut->shape.steps; p.step++) {
        region one = region_of_plane(cut->values, cut->weights, p);
        SCOPED_GROUPS group_table found = {0};
        TRY(region_measure(t, &one, USUAL_REPORT.statistics, 1, &found));
        total->cells += found.groups->cells;
        tally_add(&total->tally, &found.groups->tally);
    }
    return K2R_OK;
}

static void put_weighted(json_object *o, value_kind kind, const group *g, int64_t cell_count) {
    for (int i = 0; i < USUAL_REPORT.count; i++) {
        statistic what = USUAL_REPORT.statistics[i];
        long double result = what.id == STAT_SUM ? g->tally.sum : statistic_of_tally(what, &g->tally);
        put_json_number(json_key(o, statistic_is(what)->name), format_statistic(what, kind, result));
        if (what.id == STAT_COUNT)
            json_integer(o, "nodata_count", cell_count - g->cells);
    }
}

static k2r_status produce_json(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    const raster *r = &c->view->raster;
    int64_t band_cells = r->width * r->height * r->steps;
    SCOPED_BUFFER buffer bands = {0};
    group all = {0};
    for (int64_t band = 0; band < r->bands; band++) {
        group one = {0};
        TRY(tally_band(t, &((whole_content *)c)->cut, band, &one));
        all.cells += one.cells;
        tally_add(&all.tally, &one.tally);
        put_text(&bands, band ? ", " : "");
        json_object o = json_begin(&bands, 2);
        put_weighted(&o, band_kind(r, band), &one, band_cells);
        json_end(&o);
    }
    json_object o = json_begin(out, 0);
    put_weighted(&o, common_kind(r), &all, band_cells * r->bands);
    if (r->bands > 1)
        put_format(json_key(&o, "bands"), "[%s]", buffer_text(&bands));
    json_end(&o);
    return buffer_status(t, &bands);
}

k2r_status stats_json_content(task *t, view *v, weighting w, content **out) {
    static const content_class class = {.produce = produce_json, .destroy = destroy};
    return weighting_is_none(w) ? content_of_view(t, v, write_stats_json, out)
                                : whole_content_new(t, &class, v, w, out);
}

static k2r_status produce_histogram(task *t, content *c, int64_t chunk, buffer *out) {
    histogram h;
    TRY(view_histogram(t, ((whole_content *)c)->cut.values, ((whole_content *)c)->cut.weights, &h));
    put_table_header(c, chunk, out);
    value_kind kind = band_kind(&c->view->raster, 0);
    for (int i = 0; i < h.bin_count; i++) {
        for (int end = 0; end < 2; end++) {
            long double edge = h.edges[i + (end && !h.by_integer)];
            put_format(out, "%s,",
                       (h.by_integer               ? format_integer((int128)edge)
                        : kind.type == K2R_FLOAT32 ? format_value(kind, (double)edge)
                                                   : format_double((double)edge))
                           .text);
        }
        put_format(out, "%s\n", format_double(h.counts[i]).text);
    }
    return K2R_OK;
}

k2r_status histogram_table(task *t, view *v, weighting w, content **out) {
    static const content_class class = {.produce = produce_histogram, .destroy = destroy};
    content *c;
    TRY(whole_content_new(t, &class, v, w, &c));
    columns_add(&((table *)c)->columns, "lo,hi,count", weighting_is_none(w) ? "RRI" : "RRR");
    return table_finish(t, (table *)c, out);
}
