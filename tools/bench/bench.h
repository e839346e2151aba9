/* The papers' experiments, in one process and on one core. Every side's answers are checked against a plain array. */
#pragma once

#include "bench/array.h"
#include "bench/baseline.h"
#include "vector/layer.h"
#include "view/values.h"

/* One way of keeping a raster. */
typedef struct side {
    const char *name;
    /* Writes a view of one band to `path`, and opens the result. */
    k2r_status (*build)(task *t, const struct side *self, view *source, const char *path, view **out);
    bool is_indexed; /* it is one of ours, and answers by the library's queries rather than by scanning */
    int detail;      /* an encoding, or a TIFF compression */
    const baseline_class *baseline; /* instead of all that, for one that is built in memory */
} side;

k2r_status build_tiff(task *t, const side *self, view *source, const char *path, view **out);
k2r_status build_netcdf(task *t, const side *self, view *source, const char *path, view **out);

/* Small rectangles at random places, in memory and as a layer. */
typedef struct {
    int64_t count;
    double (*rings)[5][2];
    char path[4200];
} feature_set;

/* One side with the raster in it. */
typedef struct {
    const side *side;
    view *view, *array;
    view *second, *zones; /* in the same form: the raster turned round, and zones made from it */
    const feature_set *features;
    const char *directory;
    double lo, hi; /* of the values */
} subject;

/* Answers the query that `seed` stands for. Every side must give the same answer. `*seconds` is what counts. */
typedef k2r_status trial(task *t, const subject *s, uint64_t seed, int detail, uint64_t *answer, double *seconds);

typedef struct {
    const char *name, *unit;
    double per_second;
    bool needs_series, needs_features;
    trial *run;
    int detail;
} experiment;

enum { EXPERIMENT_COUNT = 16, ZONES = 16 };
extern const experiment EXPERIMENTS[EXPERIMENT_COUNT];

/* The same raster in at most `levels` equal steps of value, as Int32. */
k2r_status array_quantised(task *t, view *array, int64_t levels, view **out);
/* At each step only `share` of the patches move on; the rest keep their cells. */
void array_slow_down(view *array, double share);
/* The share of cells that differ from the step before. */
double array_rate_of_change(const view *array);
k2r_status array_distinct_values(task *t, const view *array, int64_t *distinct);

trial run_cells, run_window, run_search;

k2r_status features_generate(task *t, const raster *r, feature_set *set);
trial run_join, run_top;

typedef enum { SCALAR_SUM, SCALAR_PRODUCT, POINTWISE_SUM, THRESHOLD, ZONAL_SUM } operation;
trial run_algebra;

/* Of the valid cells and their places, in any order. */
static inline uint64_t cell_digest(int64_t step, int64_t column, int64_t row, int64_t key) {
    return hash_mix(hash_mix(hash_mix(step, column), row), key);
}
uint64_t cells_digest(cells c, int64_t step, area a);
