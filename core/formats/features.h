/* Tables of a layer's features against a view. */
#pragma once

#include "formats/geojson.h"
#include "formats/json.h"
#include "formats/table.h"
#include "vector/overlay.h"

typedef enum { AS_CSV, AS_GEOJSON } feature_format;
static inline feature_format feature_format_of(const char *name) {
    return ends_with(name, ".geojson") ? AS_GEOJSON : AS_CSV;
}

k2r_status join_table(task *t, view *v, layer *l, value_range range, feature_format format, content **out);
k2r_status join_cells_table(task *t, view *v, layer *l, value_range range, content **out);
k2r_status ranking_table(task *t, view *v, layer *l, bool greatest, int64_t k, feature_format format, content **out);

void describe_layer(const layer *l, const char *name, json_object *o);

/* The first member of each of their contents. */
typedef struct {
    table table;
    overlay overlay;
    feature_format format;
    geojson_writer geojson;
    buffer own_names;   /* of the table's own columns, each followed by a NUL */
    buffer field_names; /* of the attributes, made distinct from those */
} feature_table;

/* Allocates one with the columns of the plane and the fid. */
k2r_status feature_table_new(task *t, const content_class *class, size_t size, view *v, layer *l, content **out);
/* Adds the attributes' columns, and hands the table over. */
k2r_status feature_table_finish(task *t, content **made, feature_format format, content **out);
void feature_table_destroy(content *c);

void put_features_head(const content *c, int64_t chunk, buffer *out);
/* `own` is the row's text for the table's own columns after the fid, as in CSV. `is_first` is of the whole table. */
k2r_status put_feature(task *t, const content *c, plane p, const feature *f, const char *own, bool is_first,
                       buffer *out);
void put_features_tail(const content *c, int64_t chunk, buffer *out);
