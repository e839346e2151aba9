/* What the tables of features share: their columns, and a row as CSV or GeoJSON. */
#include "formats/features.h"

#include <strings.h>

k2r_status feature_table_new(task *t, const content_class *class, size_t size, view *v, layer *l, content **out) {
    SCOPED_CONTENT content *c = content_new(class, size, v);
    feature_table *made = (feature_table *)c;
    if (!c)
        return FAIL_MEMORY(t);
    TRY(overlay_open(t, v, l, &made->overlay));
    columns_add_plane(&made->table.columns, &v->raster);
    columns_add(&made->table.columns, "fid", "I");
    *out = take(&c);
    return K2R_OK;
}

void feature_table_destroy(content *c) {
    feature_table *made = (feature_table *)c;
    overlay_close(&made->overlay);
    geojson_writer_close(&made->geojson);
    buffer_free(&made->own_names);
    buffer_free(&made->field_names);
    table_destroy(c);
}

/* GDAL's field names ignore letter case. */
static bool is_among(const buffer *names, const char *wanted) {
    FOR_EACH_NAME (name, names)
        if (strcasecmp(name, wanted) == 0)
            return true;
    return false;
}

static void add_attribute_column(feature_table *made, const field *f) {
    SCOPED_BUFFER buffer name = {0};
    SCOPED_BUFFER buffer quoted = {0};
    put_text(&name, f->name);
    while (!name.failed &&
           (is_among(&made->own_names, buffer_text(&name)) || is_among(&made->field_names, buffer_text(&name)))) {
        SCOPED_BUFFER buffer longer = {0};
        put_format(&longer, "attr_%s", buffer_text(&name));
        buffer_swap(&name, &longer);
    }
    put_bytes(&made->field_names, buffer_text(&name), name.size + 1);
    put_csv_text(&quoted, buffer_text(&name));
    columns_add(&made->table.columns, buffer_text(&quoted),
                f->type == FIELD_INTEGER ? "I"
                : f->type == FIELD_REAL  ? "R"
                                         : "S");
    made->field_names.failed |= name.failed || quoted.failed;
}

k2r_status feature_table_finish(task *t, content **c, feature_format format, content **out) {
    feature_table *made = (feature_table *)*c;
    const layer *l = made->overlay.layer;
    made->format = format;
    for (const char *at = buffer_text(&made->table.columns.names); *at; at++)
        put_char(&made->own_names, (char)(*at == ',' ? 0 : *at));
    put_char(&made->own_names, 0);
    for (int i = 0; i < l->field_count; i++)
        add_attribute_column(made, &l->fields[i]);
    if (made->own_names.failed || made->field_names.failed)
        return FAIL_MEMORY(t);
    if (format == AS_GEOJSON)
        TRY(geojson_writer_open(t, &l->crs, &made->geojson));
    return table_finish(t, take(c), out);
}

void put_features_head(const content *c, int64_t chunk, buffer *out) {
    if (((const feature_table *)c)->format == AS_CSV)
        put_table_header(c, chunk, out);
    else if (!chunk)
        put_text(out, "{\"type\":\"FeatureCollection\",\"features\":[");
}

void put_features_tail(const content *c, int64_t chunk, buffer *out) {
    if (((const feature_table *)c)->format == AS_GEOJSON && chunk + 1 == c->chunk_count)
        put_text(out, "\n]}\n");
}

/* A number that is not finite would turn its whole column into text. */
static void put_property(buffer *out, const char *name, const char *text, bool is_number) {
    put_json_text(out, name);
    put_char(out, ':');
    if (text && !is_number)
        put_json_text(out, text);
    else
        put_text(out, text && *text && !strchr(text, 'n') ? text : "null");
}

static k2r_status put_geojson_feature(task *t, const feature_table *made, const feature *f, char *own, buffer *out) {
    put_format(out, "\n{\"type\":\"Feature\",\"properties\":{");
    FOR_EACH_NAME (name, &made->own_names) {
        bool is_label = same_text(name, "label"); /* the last, and the only one that may hold a comma */
        const char *text = is_label ? take(&own) : strsep(&own, ",");
        put_property(out, name, text, !is_label && !same_text(name, "time"));
        put_text(out, own ? "," : "");
    }
    const uint8_t *at = f->attributes.data;
    const field *next = made->overlay.layer->fields;
    FOR_EACH_NAME (name, &made->field_names) {
        put_char(out, ',');
        put_property(out, name, next_attribute(&at), next++->type != FIELD_TEXT);
    }
    put_text(out, "},\"geometry\":");
    TRY(put_geojson_geometry(t, &made->geojson, &f->geometry, out));
    put_char(out, '}');
    return K2R_OK;
}

k2r_status put_feature(task *t, const content *c, plane p, const feature *f, const char *own, bool is_first,
                       buffer *out) {
    const feature_table *made = (const feature_table *)c;
    SCOPED_BUFFER buffer aside = {0};
    buffer *row = made->format == AS_CSV ? out : &aside;
    put_plane(row, &c->view->raster, p);
    put_text(row, format_integer(f->fid).text);
    put_char(row, ',');
    put_text(row, own);
    TRY(buffer_status(t, row));
    if (made->format == AS_GEOJSON) {
        put_text(out, is_first ? "" : ",");
        return put_geojson_feature(t, made, f, (char *)aside.data, out);
    }
    const layer *l = made->overlay.layer;
    const uint8_t *at = f->attributes.data;
    for (int i = 0; i < l->field_count; i++) {
        const char *text = next_attribute(&at);
        put_char(out, ',');
        if (text)
            (l->fields[i].type == FIELD_TEXT ? put_csv_text : put_text)(out, text);
    }
    put_char(out, '\n');
    return K2R_OK;
}

void describe_layer(const layer *l, const char *name, json_object *o) {
    static const char *const types[] = {"text", "integer", "real"};
    envelope e = l->root.envelope;
    json_text(o, "name", name);
    json_integer(o, "features", l->feature_count);
    if (envelope_is_empty(e))
        json_text(o, "extent", "");
    else
        json_doubles(o, "extent", (double[]){e.west, e.south, e.east, e.north}, 4);
    json_text(o, "crs", l->crs.text);
    put_char(json_key(o, "fields"), '[');
    for (int i = 0; i < l->field_count; i++) {
        put_format(o->out, "%s{\"name\": ", i ? ", " : "");
        put_json_text(o->out, l->fields[i].name);
        put_format(o->out, ", \"type\": \"%s\"}", types[l->fields[i].type]);
    }
    put_char(o->out, ']');
    json_integer(o, "stored_bytes", l->container.length);
}
