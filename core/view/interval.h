/* Interval arithmetic: bounds on an operator's result from bounds on its operands. They hold for the very doubles
 * that the evaluator computes, rounding included. */
#pragma once

#include "view/values.h"

typedef struct {
    double lo, hi;
    validity valid;
} interval;

static const interval NODATA_INTERVAL = {INFINITY, -INFINITY, NONE_VALID};
static const interval ANY_INTERVAL = {-INFINITY, INFINITY, SOME_VALID};

static inline interval interval_of_value(double value) {
    return isnan(value) ? NODATA_INTERVAL : (interval){value, value, ALL_VALID};
}
static inline interval interval_union(interval a, interval b) {
    return (interval){MIN(a.lo, b.lo), MAX(a.hi, b.hi), a.valid | b.valid};
}
/* Whether every cell is the same, which is then interval_value(). */
static inline bool interval_is_settled(interval i) {
    return i.valid == NONE_VALID || (i.valid == ALL_VALID && i.lo == i.hi);
}
static inline double interval_value(interval i) {
    return i.valid == NONE_VALID ? NAN : i.lo;
}

interval interval_of_bounds(value_kind kind, bounds b);
/* As cells of a type, where values that are not finite are nodata. An integer type must hold the interval. */
bounds interval_to_bounds(k2r_type type, interval i);

/* Allows for the rounding of a long sum, or of a library function. */
interval interval_widened(interval i);

interval interval_apply(operator_code op, const interval *operands);
