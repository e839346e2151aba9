/* What is known about a set of cells: exactly (a summary), or without decoding them (bounds). */
#pragma once

#include "base/cell.h"

/* Of the valid cells' stored values. All zero when there are none. */
typedef struct {
    uint64_t count;
    int64_t lo, hi; /* keys */
    double squares; /* the sum of squared deviations from the mean */
    double sum;     /* of floats */
    uint128 excess; /* of integers: the exact sum of (value - lo), which adding a constant leaves alone */
} summary;

summary summary_uniform(k2r_type type, int64_t key, uint64_t count);
void summary_add(k2r_type type, summary *total, const summary *part);
long double summary_sum(k2r_type type, const summary *s);

/* As bits, so that OR gives the validity of a union. */
typedef enum { ALL_VALID = 1, NONE_VALID = 2, SOME_VALID = 3 } validity;

/* Every valid cell's key is in lo..hi. SOME_VALID promises nothing: it also stands for "not known". */
typedef struct {
    int64_t lo, hi;
    validity valid;
} bounds;

static const bounds NO_BOUNDS = {INT64_MAX, INT64_MIN, 0}; /* of no cells: the start of a union */
static const bounds NODATA_BOUNDS = {INT64_MAX, INT64_MIN, NONE_VALID};

static inline bounds bounds_union(bounds a, bounds b) {
    return (bounds){MIN(a.lo, b.lo), MAX(a.hi, b.hi), a.valid | b.valid};
}
static inline bool bounds_are_uniform(bounds b) {
    return b.valid == ALL_VALID && b.lo == b.hi;
}
static inline bounds bounds_of_type(k2r_type type) {
    return (bounds){type_min_key(type), type_max_key(type), SOME_VALID};
}

static inline bounds summary_bounds(const summary *s, uint64_t cell_count) {
    return s->count ? (bounds){s->lo, s->hi, s->count == cell_count ? ALL_VALID : SOME_VALID} : NODATA_BOUNDS;
}
