/* Choosing a layer's features: by place, and by attribute. */
#pragma once

#include "vector/overlay.h"

typedef k2r_status (*feature_visitor)(task *t, void *context, const feature *f);

/* Visits the features whose boxes meet a plain rectangle of the raster, in the layer's own order. */
k2r_status overlay_visit(task *t, const overlay *o, area within, feature_visitor visit, void *context);
k2r_status layer_visit(task *t, const layer *l, feature_visitor visit, void *context);

/* The field with that name, or else the only one that differs from it in case alone. */
k2r_status layer_field(task *t, const layer *l, const char *name, int *index);
/* NULL for null. */
const char *feature_attribute(const feature *f, int field_index);

/* Some features of a layer. It borrows the text that it was parsed from. */
typedef struct {
    const char *text;
    enum { SELECT_ONE, SELECT_ALL, SELECT_MATCHING } kind;
    int64_t fid;
    int field_index;
    const char *value;
    long double number; /* the value, if the field is numeric; else NaN */
} selection;

/* "FID", "all" or "FIELD=VALUE". */
k2r_status selection_parse(task *t, const layer *l, const char *text, selection *out);

/* The cells that any of them touches, and a box round those that do. K2R_NOT_FOUND if there are no such features. */
k2r_status selection_cover(task *t, const overlay *o, const selection *s, coverage *out, envelope *around);
