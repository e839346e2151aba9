/* Tables with rows for each step and band of a view, and for each zone of another raster. */
#include "formats/statistics.h"
#include "kinds/physical.h"

enum { CELLS_A_CHUNK = 1 << 20, MOST_PLANES_A_CHUNK = 256 };

typedef struct {
    table table;
    weighted_view cut;
    report wanted;
    int64_t planes_a_chunk;
} zones_content;

typedef struct {
    row_sink sink;
    buffer *out;
    const buffer *plane_columns;
    const value_kind *zone_kind; /* NULL without zones */
} printer;

static k2r_status print_row(task *t, row_sink *self, int64_t zone, const char *own) {
    const printer *p = (printer *)self;
    put_text(p->out, buffer_text(p->plane_columns));
    if (p->zone_kind) {
        put_text(p->out, format_cell(*p->zone_kind, zone).text);
        put_char(p->out, ',');
    }
    put_text(p->out, own);
    /* An empty line would not be read as a row. */
    put_text(p->out, *own || p->zone_kind || p->plane_columns->size ? "\n" : "\"\"\n");
    return buffer_status(t, p->out);
}

static k2r_status print_plane(task *t, const zones_content *z, region r, buffer *out) {
    SCOPED_BUFFER buffer plane_columns = {0};
    put_plane(&plane_columns, &z->cut.shape, r.plane);
    TRY(buffer_status(t, &plane_columns));
    value_kind zone_kind;
    if (r.zones)
        zone_kind = band_kind(&r.zones->raster, view_plane_for(r.zones, r.plane).band);
    return report_rows(t, &z->wanted, &r,
                       &(printer){{print_row, true}, out, &plane_columns, r.zones ? &zone_kind : NULL}.sink);
}

static k2r_status produce_zones(task *t, content *c, int64_t chunk, buffer *out) {
    const zones_content *z = (zones_content *)c;
    const raster *shape = &z->cut.shape;
    region r = {z->cut.values, z->cut.weights, z->cut.zones, .area = raster_area(shape)};
    put_table_header(c, chunk, out);
    for (int64_t i = chunk * z->planes_a_chunk; i < MIN((chunk + 1) * z->planes_a_chunk, raster_planes(shape)); i++) {
        r.plane = raster_plane(shape, i);
        TRY(print_plane(t, z, r, out));
    }
    return K2R_OK;
}

static void destroy(content *c) {
    weighted_view_close(&((zones_content *)c)->cut);
    table_destroy(c);
}

/* Rows are in order of key, so a negative scale has to be applied first. */
static k2r_status zones_in_order(task *t, view *zones, view **out) {
    for (int64_t band = 0; band < zones->raster.bands; band++)
        if (kind_is_reversed(band_kind(&zones->raster, band)))
            return view_physical(t, zones, out);
    *out = view_retain(zones);
    return K2R_OK;
}

k2r_status report_table(task *t, view *v, weighting w, view *zones, const report *wanted, content **out) {
    static const content_class small = {.produce = produce_zones, .destroy = destroy},
                               large = {.produce = produce_zones, .destroy = destroy, .is_serial = true};
    int64_t plane_cells = v->raster.width * v->raster.height;
    SCOPED_CONTENT content *c = content_new(plane_cells > CELLS_A_CHUNK ? &large : &small, sizeof(zones_content), v);
    zones_content *z = (zones_content *)c;
    SCOPED_VIEW view *ordered = NULL;
    if (!c)
        return FAIL_MEMORY(t);
    if (zones)
        TRY(zones_in_order(t, zones, &ordered));
    TRY(weighted_view_open(t, v, w, ordered, &z->cut));
    z->wanted = *wanted;
    z->planes_a_chunk = CLAMP(CELLS_A_CHUNK / plane_cells, 1, MOST_PLANES_A_CHUNK);
    c->chunk_count = ceil_div(raster_planes(&z->cut.shape), z->planes_a_chunk);
    columns_add_plane(&z->table.columns, &z->cut.shape);
    if (zones)
        columns_add(&z->table.columns, "zone", value_type(&zones->raster));
    columns_add_report(&z->table.columns, wanted, &v->raster, !weighting_is_none(w));
    return table_finish(t, take(&c), out);
}
