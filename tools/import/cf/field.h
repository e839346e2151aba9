/* One variable of a file, as each part of the CF layer makes out its share of the description. */
#pragma once

#include "import/cf/arrays.h"
#include "import/reader.h"

/* What a coordinate measures. */
typedef enum { MEANS_OTHER, MEANS_X, MEANS_Y, MEANS_LONGITUDE, MEANS_LATITUDE, MEANS_TIME, MEANS_HEIGHT } meaning;

/* How an array's dimensions become columns, rows, steps and bands. Several count as one, the last fastest. */
typedef struct {
    int x, y;
    bool is_time[MOST_RANK];
    bool flips_rows, reverses_steps;
} layout;

static inline bool is_band_dimension(const layout *l, int i) {
    return i != l->x && i != l->y && !l->is_time[i];
}

enum { MOST_MISSING_VALUES = 32, MOST_COORDINATES = 64 };

/* Which cells become the fill, as keys. */
typedef struct {
    bool is_needed, has_range;
    int64_t lo, hi; /* of the valid ones */
    int64_t others[MOST_MISSING_VALUES];
    int other_count;
} missing_rule;

typedef struct regrid_plan regrid_plan;

/* It borrows from its dataset. */
typedef struct {
    nd_dataset *dataset;
    const read_request *request;
    const meaning *meanings; /* of each of the dataset's arrays */
    const nd_array *array;
    const nd_array *coordinates[MOST_COORDINATES]; /* the surest first */
    int coordinate_count;
    bool is_map; /* its columns and rows are known to be horizontal */

    layout layout;
    raster raster;
    band_info band; /* what its bands share */
    missing_rule missing;
    const instant *times;
} cf_field;

#define FOR_EACH_COORDINATE(c, f)                                                                                      \
    for (const nd_array *const *each_ = (f)->coordinates, *c;                                                          \
         each_ < (f)->coordinates + (f)->coordinate_count && ((c) = *each_); each_++)

/* axes.c */
k2r_status find_meanings(task *t, cf_field *f);
static inline meaning meaning_of(const cf_field *f, const nd_array *a) {
    return f->meanings[a - dataset_arrays(f->dataset)];
}
/* Makes the field this array, with its coordinates, its columns and its rows. The array has two dimensions or more. */
void find_axes(cf_field *f, const nd_array *a);
meaning meaning_of_dimension(const cf_field *f, int i);
/* The surest coordinate along one dimension alone, or NULL. */
const nd_array *coordinate_along(const cf_field *f, int i);
/* Whether a coordinate varies along one of the field's dimensions. */
static inline bool varies_along(const cf_field *f, const nd_array *coordinate, int i) {
    return find_dimension(coordinate, &f->array->dimensions[i]) >= 0;
}
/* The numeric coordinate of that meaning that has a value for each cell, or NULL. */
const nd_array *coordinate_of_cells(const cf_field *f, meaning wanted);

/* variables.c. Leaves f->array NULL if the file is better left to GDAL. */
k2r_status choose_variable(task *t, cf_field *f, const char *wanted);

/* The rest fill in f->raster, in this order. */
k2r_status describe_values(task *t, cf_field *f);
k2r_status describe_times(task *t, cf_field *f);
k2r_status describe_bands(task *t, cf_field *f);
/* Gives a plan if the field is to be regridded. */
k2r_status describe_grid(task *t, cf_field *f, owned_crs *crs, regrid_plan **plan);

/* Returns how many cells were out of range. */
int64_t fill_missing(const missing_rule *rule, k2r_type type, int64_t fill, void *values, int64_t count);

k2r_status open_slab_reader(task *t, const cf_field *f, reader **out);

/* After the file's name. What many files have in common is said once. */
void field_warn(const cf_field *f, const char *format, ...) PRINTF_LIKE(2, 3);
