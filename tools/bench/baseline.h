/* The structures that the papers compare themselves with. Each is built in memory over the ranks of a raster's distinct
 * values, holds nothing for an invalid cell, and is queried in place. */
#pragma once

#include "succinct/bitmap.h"
#include "view/values.h"
#include "view/view.h"

/* An invalid cell's rank is `distinct`. */
typedef struct {
    int64_t width, height, steps;
    uint32_t distinct;
    const uint32_t *ranks; /* in order of step, row and column */
} ranked_cells;

typedef enum { AXIS_X, AXIS_Y, AXIS_RANK, AXIS_STEP, AXIS_COUNT } axis;

/* Both ends are included. */
typedef struct {
    uint32_t lo[AXIS_COUNT], hi[AXIS_COUNT];
} region;

static const uint32_t RANK_UNKNOWN = UINT32_MAX;

/* The first member of a query's own state. */
typedef struct finder {
    region region;
    bool needs_ranks; /* if not, a structure that would have to search for them gives RANK_UNKNOWN */
    void (*found)(struct finder *self, const uint32_t cell[AXIS_COUNT]);
} finder;

/* The first member of each kind. */
typedef struct {
    size_t bits; /* without rank directories, which a store does not hold either */
    buffer memory[4], directories;
} baseline;

typedef struct {
    size_t size;
    bool is_for_series;
    /* `s` starts zeroed. K2R_TOO_BIG if that would take more than `budget` bytes. */
    k2r_status (*build)(task *t, const ranked_cells *source, size_t budget, baseline *s);
    void (*find)(const baseline *s, finder *f);
} baseline_class;

extern const baseline_class K3_TREE, MAPPING_4D3D, K2_ACC, K2_TREAP;

/* Builds one over a view of one band, and gives it as a view. */
k2r_status baseline_view_new(task *t, const baseline_class *class, view *source, size_t budget, view **out);
/* With its table of distinct values. */
size_t baseline_view_bytes(const view *v);

/* Calls `found` for the valid cells of an area and some steps whose keys are in the range, in any order. */
typedef void cell_callback(void *context, int64_t step, int64_t column, int64_t row);
void baseline_view_search(const view *v, area a, int64_t first_step, int64_t steps, key_range keys,
                          cell_callback *found, void *context);

/* A treap's valid cells, the highest first. Starts as {.view = v}. */
typedef struct {
    const view *view;
    buffer heap;
    bool has_begun;
} descending_cells;

/* False when there are no more, or if the heap has failed. */
bool next_highest_cell(descending_cells *d, int64_t *column, int64_t *row, int64_t *key);

/* For the structures themselves. */

const baseline *baseline_in(const view *v);
int64_t baseline_key(const view *v, uint32_t rank);

static inline k2r_status within_budget(task *t, double bytes, size_t budget) {
    return bytes <= (double)budget ? K2R_OK : FAIL(t, K2R_TOO_BIG, "it needs more than %zu MiB", budget >> 20);
}

/* A writer over zeroed room for `bits`, which `b` owns. Its data is NULL without memory. */
bit_writer writer_in(buffer *b, size_t bits);
/* Room for the rank directories of `bitmaps` bitmaps that take `bits` in all, or NULL. */
uint32_t *directories_in(baseline *s, size_t bits, int bitmaps);
/* By radix, on their lowest `bits`. */
k2r_status sort_words(task *t, uint64_t *words, size_t count, int bits);

static inline bool region_meets_square(const region *r, uint32_t x, uint32_t y, int shift) {
    return x <= r->hi[AXIS_X] && y <= r->hi[AXIS_Y] && x + low_bits(shift) >= r->lo[AXIS_X] &&
           y + low_bits(shift) >= r->lo[AXIS_Y];
}

static inline int64_t squares_along(int64_t cell_count, int level) {
    return ceil_div(cell_count, INT64_C(1) << level);
}
