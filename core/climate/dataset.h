/* A view by the CF conventions: dimensions, variables and attributes. NetCDF and Zarr are both written from this. */
#pragma once

#include "climate/cf_attributes.h"
#include "time/calendar.h"
#include "view/view.h"

/* In the order of the cells' axes. */
typedef enum { ALONG_STEPS, ALONG_BANDS, ALONG_ROWS, ALONG_COLUMNS, CF_AXES } cf_axis;

typedef enum { HOLDS_STEPS, HOLDS_BANDS, HOLDS_Y, HOLDS_X, HOLDS_NOTHING, HOLDS_CELLS, MOST_CF_VARIABLES } cf_role;

typedef struct {
    cf_name name;
    cf_role role;
    k2r_type type;
    bool spans[CF_AXES];
    cf_attributes attributes;
} cf_variable;

#define EXPRESSION_VARIABLE "value"

/* Counted. */
typedef struct cf_dataset {
    atomic_int references;
    view *view;                  /* the source, or its values in a form that one variable can hold */
    cf_name dimensions[CF_AXES]; /* "" for an axis that the cells lack */
    int64_t lengths[CF_AXES];
    cf_variable variables[MOST_CF_VARIABLES]; /* the cells come last */
    int variable_count;
    cf_attributes attributes;
    calendar calendar;
    int64_t time_origin, time_unit; /* in milliseconds */
} cf_dataset;

/* Decodes no cell. `name` is for the variable. Gives the caller a reference. */
k2r_status cf_describe(task *t, view *v, const char *name, cf_dataset **out);

static inline cf_dataset *dataset_retain(cf_dataset *d) {
    d->references++;
    return d;
}
void dataset_release(cf_dataset **d);
#define SCOPED_DATASET SCOPED(dataset_release)

/* The view as cf_describe serves it: with one packing for all bands, and a fill value in place of a mask. */
k2r_status view_as_one_variable(task *t, view *v, view **out);

#define FOR_EACH_VARIABLE(v, d)                                                                                        \
    for (const cf_variable *v = (d)->variables; (v) < (d)->variables + (d)->variable_count; (v)++)

static inline int64_t cf_length(const cf_dataset *d, const cf_variable *v, cf_axis axis) {
    return v->spans[axis] ? d->lengths[axis] : 1;
}
