/* Physical values: stored * scale + offset. Text, ranges and expressions all use them. */
#pragma once

#include "store/raster.h"

/* A scale and offset that are short decimals are applied as decimals: 6 * 0.05 is then 30 / 100, which is 0.3. */
scaling band_scaling(const band_info *band);

/* A band's type and scaling, which is all that it takes to read its keys. */
typedef struct {
    k2r_type type;
    scaling scaling;
} value_kind;

static inline value_kind band_kind(const raster *r, int64_t band) {
    return (value_kind){r->type, band_scaling(&r->band[band])};
}
static inline double physical_value(value_kind kind, int64_t key) {
    return scaling_is_none(kind.scaling) ? key_value(kind.type, key) : scaled(kind.scaling, key_value(kind.type, key));
}
/* The same, with all 64 bits of an integer. */
static inline long double exact_value(value_kind kind, int64_t key) {
    return scaling_is_none(kind.scaling) && !type_is_float(kind.type) ? (long double)key_integer(kind.type, key)
                                                                      : physical_value(kind, key);
}
/* Whether every physical value is a whole number. */
static inline bool kind_is_integer(value_kind kind) {
    return !type_is_float(kind.type) && kind.scaling.divisor == 1 &&
           kind.scaling.multiplier == floor(kind.scaling.multiplier) &&
           kind.scaling.addend == floor(kind.scaling.addend);
}
/* Whether greater keys are smaller values. */
static inline bool kind_is_reversed(value_kind kind) {
    return kind.scaling.multiplier < 0;
}

/* The shortest text that finds this cell again. */
number_text format_cell(value_kind kind, int64_t key);

/* Physical values from lo to hi; NaN leaves an end open. */
typedef struct {
    long double lo, hi;
} value_range;

/* Empty if lo > hi. */
typedef struct {
    int64_t lo, hi;
} key_range;

key_range keys_in_range(value_kind kind, value_range range);

/* Statistics of physical values, whose cells may have weights. All zero when there are none. */
typedef struct {
    long double sum, min, max; /* wide enough for any 64-bit integer */
    double count;
    double squares; /* the weighted sum of squared deviations from the mean */
} tally;

void tally_add(tally *total, const tally *part);
tally tally_of_summary(k2r_type type, const summary *s); /* in stored units */
tally tally_scaled(tally stored, scaling s);
static inline double tally_mean(const tally *t) {
    return !t->count ? NAN : t->min == t->max ? (double)t->min : (double)(t->sum / t->count);
}
static inline double tally_stddev(const tally *t) {
    return t->count ? sqrt(t->squares / t->count) : NAN;
}

/* Gathers a tally cell by cell. Deviations are taken from the first value, so large values lose nothing. Starts
 * zeroed. */
typedef struct {
    double count, first, deviations, squares;
    int64_t lo, hi; /* keys */
} running_tally;

ALWAYS_INLINE void running_add(running_tally *r, k2r_type type, int64_t key, double weight) {
    double value = key_value(type, key);
    if (!r->count) {
        r->lo = r->hi = key;
        r->first = isfinite(value) ? value : 0;
    }
    double deviation = value - r->first;
    r->count += weight;
    r->deviations += weight * deviation;
    r->squares += weight * deviation * deviation;
    r->lo = MIN(r->lo, key);
    r->hi = MAX(r->hi, key);
}

tally running_result(k2r_type type, const running_tally *r); /* in stored units */
