/* The tables of a raster by itself: its cells, histogram, steps and zones. */
#include "formats/strips.h"
#include "formats/table.h"
#include "kinds/overlap.h"
#include "query/search.h"
#include "query/summarise.h"
#include "query/zones.h"

typedef struct {
    const raster *raster;
    value_kind kind;
    buffer *out, plane_columns;
    int64_t row;
    number_text row_text, y_text; /* of the last cell */
} cell_printer;

static void print_cell(void *context, int64_t column, int64_t row, int64_t key) {
    cell_printer *p = context;
    double x, y;
    raster_to_ground(p->raster, (double)column + 0.5, (double)row + 0.5, &x, &y);
    if (row != p->row || p->raster->transform[4] != 0) {
        p->row = row;
        p->row_text = format_integer(row);
        p->y_text = format_double(y);
    }
    char line[5 * sizeof(number_text)], *end = line;
    const number_text fields[] = {format_integer(column), p->row_text, format_double(x), p->y_text,
                                  format_cell(p->kind, key)};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        end = stpcpy(end, fields[i].text);
        *end++ = i + 1 < COUNT_OF(fields) ? ',' : '\n';
    }
    if (p->plane_columns.size)
        put_bytes(p->out, p->plane_columns.data, p->plane_columns.size);
    put_bytes(p->out, line, end - line);
}

static k2r_status produce_cells(task *t, content *c, int64_t chunk, buffer *out) {
    const raster *r = &c->view->raster;
    strip_layout strips = strips_of(c->view);
    plane p = raster_plane(r, chunk / strips.per_plane);
    cell_printer printer = {r, band_kind(r, p.band), out, .row = -1};
    put_table_header(c, chunk, out);
    put_plane(&printer.plane_columns, r, p);
    out->failed |= printer.plane_columns.failed;
    k2r_status status = view_each_valid_cell(t, c->view, p, strip_area(c->view, strips, chunk), print_cell, &printer);
    buffer_free(&printer.plane_columns);
    return status;
}

k2r_status cells_table(task *t, view *v, content **out) {
    static const content_class class = {.produce = produce_cells, .destroy = table_destroy};
    table *made = content_new(&class, sizeof *made, v);
    if (!made)
        return FAIL_MEMORY(t);
    made->content.chunk_count = strips_of(v).per_plane * raster_planes(&v->raster);
    columns_add_plane(&made->columns, &v->raster);
    columns_add(&made->columns, "col,row,x,y", "IIXY");
    columns_add(&made->columns, "value", value_type(&v->raster));
    return table_finish(t, made, out);
}

static k2r_status produce_histogram(task *t, content *c, int64_t chunk, buffer *out) {
    histogram h;
    TRY(view_histogram(t, c->view, &h));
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
        put_format(out, "%llu\n", (unsigned long long)h.counts[i]);
    }
    return K2R_OK;
}

k2r_status histogram_table(task *t, view *v, content **out) {
    static const content_class class = {.produce = produce_histogram, .destroy = table_destroy};
    table *made = content_new(&class, sizeof *made, v);
    if (!made)
        return FAIL_MEMORY(t);
    columns_add(&made->columns, "lo,hi,count", "RRI");
    return table_finish(t, made, out);
}

enum { PLANES_A_CHUNK = 32 };

static k2r_status produce_series(task *t, content *c, int64_t chunk, buffer *out) {
    const raster *r = &c->view->raster;
    put_table_header(c, chunk, out);
    for (int64_t i = chunk * PLANES_A_CHUNK; i < MIN((chunk + 1) * PLANES_A_CHUNK, raster_planes(r)); i++) {
        plane p = raster_plane(r, i);
        value_kind kind = band_kind(r, p.band);
        summary s;
        TRY(view_summarise(t, c->view, p, raster_area(r), &s));
        tally physical = tally_scaled(tally_of_summary(r->type, &s), kind.scaling);
        put_plane(out, r, p);
        put_statistics(out, kind, &physical);
        put_char(out, '\n');
    }
    return K2R_OK;
}

k2r_status series_table(task *t, view *v, content **out) {
    static const content_class class = {.produce = produce_series, .destroy = table_destroy};
    if (!v->raster.is_series)
        return FAIL(t, K2R_NOT_FOUND, "only a series has a series.csv");
    table *made = content_new(&class, sizeof *made, v);
    if (!made)
        return FAIL_MEMORY(t);
    made->content.chunk_count = ceil_div(raster_planes(&v->raster), PLANES_A_CHUNK);
    columns_add_plane(&made->columns, &v->raster);
    columns_add_statistics(&made->columns, &v->raster, false);
    return table_finish(t, made, out);
}

typedef struct {
    table table;
    view_list cut; /* the values and the zones, where they overlap */
    raster shape;
} zones_content;

static k2r_status produce_zones(task *t, content *c, int64_t chunk, buffer *out) {
    const zones_content *z = (zones_content *)c;
    view *values = z->cut.views[0], *zones = z->cut.views[1];
    plane p = raster_plane(&z->shape, chunk);
    SCOPED(zone_table_free) zone_table found = {0};
    TRY(zone_table_build(t, values, zones, p, &found));
    value_kind zone_kind = band_kind(&zones->raster, view_plane_for(zones, p).band),
               kind = band_kind(&values->raster, view_plane_for(values, p).band);
    put_table_header(c, chunk, out);
    for (size_t i = 0; i < found.count; i++) {
        const zone *next = &found.zones[kind_is_reversed(zone_kind) ? found.count - 1 - i : i];
        put_plane(out, &z->shape, p);
        put_text(out, format_cell(zone_kind, next->key).text);
        put_char(out, ',');
        put_statistics(out, kind, &next->tally);
        put_char(out, '\n');
    }
    return K2R_OK;
}

static void destroy_zones(content *c) {
    view_list_free(&((zones_content *)c)->cut);
    table_destroy(c);
}

k2r_status zones_table(task *t, view *v, view *zones, content **out) {
    static const content_class class = {.produce = produce_zones, .destroy = destroy_zones, .is_serial = true};
    SCOPED_CONTENT content *c = content_new(&class, sizeof(zones_content), v);
    zones_content *z = (zones_content *)c;
    int culprit;
    if (!c)
        return FAIL_MEMORY(t);
    TRY(views_overlap(t, (view *[]){v, zones}, 2, &z->cut, &z->shape, &culprit));
    c->chunk_count = raster_planes(&z->shape);
    columns_add_plane(&z->table.columns, &z->shape);
    columns_add(&z->table.columns, "zone", value_type(&zones->raster));
    columns_add_statistics(&z->table.columns, &v->raster, false);
    return table_finish(t, take(&c), out);
}
