#include "formats/table.h"

void columns_add(columns *c, const char *names, const char *types) {
    put_format(&c->names, "%s%s", c->names.size ? "," : "", names);
    for (; *types; types++) {
        const char *type = *types == 'I'   ? "Integer64"
                           : *types == 'R' ? "Real"
                           : *types == 'X' ? "CoordX"
                           : *types == 'Y' ? "CoordY"
                                           : "String";
        put_format(&c->types, "%s\"%s\"", c->types.size ? "," : "", type);
    }
}

void columns_add_plane(columns *c, const raster *r) {
    if (r->is_series)
        columns_add(c, "t,time", "IS");
    if (r->bands > 1)
        columns_add(c, "band", "I");
}

void put_plane(buffer *out, const raster *r, plane p) {
    if (r->is_series)
        put_format(out, "%lld,%s,", (long long)p.step, r->times ? format_instant(r->times[p.step]).text : "");
    if (r->bands > 1)
        put_format(out, "%lld,", (long long)p.band + 1);
}

const char *value_type(const raster *r) {
    for (int64_t band = 0; band < r->bands; band++)
        if (!kind_is_integer(band_kind(r, band)) || r->type == K2R_UINT64)
            return "R";
    return "I";
}

number_text format_value(value_kind kind, long double value) {
    if (kind_is_integer(kind) && fabsl(value) <= 0x1p64L)
        return format_integer((int128)value);
    return kind.type == K2R_FLOAT32 && scaling_is_none(kind.scaling) ? format_float((float)value)
                                                                     : format_double((double)value);
}

void put_csv_text(buffer *out, const char *text) {
    const char *start = text + strspn(text, " ");
    bool runs = *start && strchr("=+-@\t\r", *start), quoted = runs || strpbrk(text, ",;\"\r\n\t") || *text == ' ';
    if (quoted)
        put_char(out, '"');
    if (runs)
        put_char(out, '\'');
    for (; *text; text++) {
        if (*text == '"')
            put_char(out, '"');
        put_char(out, *text);
    }
    if (quoted)
        put_char(out, '"');
}

void table_destroy(content *c) {
    buffer_free(&((table *)c)->columns.names);
    buffer_free(&((table *)c)->columns.types);
}

void put_table_header(const content *c, int64_t chunk, buffer *out) {
    if (!chunk)
        put_format(out, "%s\n", buffer_text(&((const table *)c)->columns.names));
}

k2r_status table_finish(task *t, table *made, content **out) {
    SCOPED_CONTENT content *c = &made->content;
    if (made->columns.names.failed || made->columns.types.failed)
        return FAIL_MEMORY(t);
    *out = take(&c);
    return K2R_OK;
}

k2r_status table_to_types(task *t, content **c) {
    SCOPED_CONTENT content *whole = take(c);
    buffer *types = &((table *)whole)->columns.types;
    put_char(types, '\n');
    return content_of_bytes(t, types, c);
}
