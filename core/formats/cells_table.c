/* A view's valid cells as a table. */
#include "formats/strips.h"
#include "formats/table.h"
#include "query/search.h"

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
