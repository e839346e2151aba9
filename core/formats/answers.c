/* Short answers: an extreme, a count, a check, one cell. */
#include "formats/formats.h"
#include "formats/table.h"
#include "query/search.h"
#include "query/summarise.h"

static k2r_status write_extreme(task *t, view *v, bool greatest, buffer *out) {
    extreme_cell cell;
    TRY(view_extreme_value(t, v, greatest, &cell));
    put_format(out, "%s\n", cell.found ? format_cell(band_kind(&v->raster, cell.band), cell.key).text : "nan");
    return K2R_OK;
}

k2r_status write_min(task *t, view *v, buffer *out) {
    return write_extreme(t, v, false, out);
}
k2r_status write_max(task *t, view *v, buffer *out) {
    return write_extreme(t, v, true, out);
}

k2r_status write_count(task *t, view *v, buffer *out) {
    uint64_t count = 0;
    FOR_EACH_PLANE (p, &v->raster) {
        area all = raster_area(&v->raster);
        summary s = {.count = all.w * all.h};
        if (view_bounds(t, v, p, all).valid != ALL_VALID)
            TRY(view_summarise(t, v, p, all, &s));
        count += s.count;
    }
    put_format(out, "%llu\n", (unsigned long long)count);
    return K2R_OK;
}

typedef struct {
    content content;
    value_range range;
    bool strong;
} check;

static k2r_status produce_check(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    bool answer;
    TRY((((check *)c)->strong ? view_all_in_range : view_any_in_range)(t, c->view, ((check *)c)->range, &answer));
    put_text(out, answer ? "true\n" : "false\n");
    return K2R_OK;
}

k2r_status check_content(task *t, view *v, value_range range, bool strong, content **out) {
    static const content_class class = {.produce = produce_check};
    check *made = content_new(&class, sizeof *made, v);
    if (!made)
        return FAIL_MEMORY(t);
    made->range = range;
    made->strong = strong;
    *out = &made->content;
    return K2R_OK;
}

enum { STEPS_A_CHUNK = 16 };

typedef struct {
    table table; /* with no columns for the plain form */
    area cell;
} cell_lines;

static k2r_status produce_cell(task *t, content *c, int64_t chunk, buffer *out) {
    const cell_lines *lines = (cell_lines *)c;
    const raster *r = &c->view->raster;
    bool is_table = lines->table.columns.names.size;
    if (is_table)
        put_table_header(c, chunk, out);
    for (plane p = {chunk * STEPS_A_CHUNK, 0}; p.step < MIN((chunk + 1) * STEPS_A_CHUNK, r->steps); p.step++)
        for (p.band = 0; p.band < r->bands; p.band++) {
            uint64_t value;
            uint8_t valid;
            TRY(view_read(t, c->view, p, lines->cell, (cells){r->type, &value, &valid, 1}));
            if (is_table && !r->is_series)
                put_format(out, "0,%s,", r->times ? format_instant(*r->times).text : "");
            if (is_table)
                put_plane(out, r, p);
            put_text(out, valid ? format_cell(band_kind(r, p.band), key_load(r->type, &value, 0)).text : "nan");
            put_char(out, is_table || p.band + 1 == r->bands ? '\n' : ',');
        }
    return K2R_OK;
}

k2r_status cell_content(task *t, view *v, int64_t column, int64_t row, content **out) {
    static const content_class class = {.produce = produce_cell, .destroy = table_destroy};
    cell_lines *made = content_new(&class, sizeof *made, v);
    if (!made)
        return FAIL_MEMORY(t);
    made->cell = (area){column, row, 1, 1, 0};
    *out = &made->table.content;
    (*out)->chunk_count = ceil_div(v->raster.steps, STEPS_A_CHUNK);
    return K2R_OK;
}

k2r_status cell_table(task *t, view *v, int64_t column, int64_t row, content **out) {
    content *c;
    TRY(cell_content(t, v, column, row, &c));
    table *made = (table *)c;
    if (!v->raster.is_series)
        columns_add(&made->columns, "t,time", "IS");
    columns_add_plane(&made->columns, &v->raster);
    columns_add(&made->columns, "value", "R");
    return table_finish(t, made, out);
}
