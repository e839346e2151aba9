/* The statistics that any grouping of cells can give. One table says all that a grouping needs to know of each. */
#pragma once

#include "base/number.h"
#include "view/interval.h"

/* Their order means nothing. A grouping may compare with one, for a faster way to the same result. */
typedef enum {
    STAT_COUNT,
    STAT_MIN,
    STAT_MAX,
    STAT_SUM,
    STAT_MEAN,
    STAT_STDDEV,
    STAT_QUANTILE,
    STAT_MODE,
    STAT_VARIETY,
    STAT_FIRST,
    STAT_LAST,
    STAT_ARGMIN,
    STAT_ARGMAX,
    STAT_TREND,
    STAT_STREAK
} statistic_id;

typedef struct {
    statistic_id id;
    double share; /* of a quantile, from 0 to 1 */
} statistic;

/* What has to be gathered. */
typedef enum {
    BY_TALLY,     /* a count, extremes and sums: tallies of parts merge, and stores keep them for their tiles */
    BY_RANK,      /* the values on either side of one rank */
    BY_FREQUENCY, /* the weight of every distinct value */
    BY_SEQUENCE   /* the steps of a series, in order */
} accumulator;

/* How the result for a whole follows from those for its parts, taken in order. */
typedef enum { MERGES_NEVER, MERGES_BY_ADDING, MERGES_BY_ITSELF, MERGES_BY_TALLY } merging;

/* What sort of number comes out, which settles its type, units and bounds. */
typedef enum {
    YIELDS_COUNT,   /* 0 if no value is valid; all the others are then nodata */
    YIELDS_VALUE,   /* one of the values */
    YIELDS_AVERAGE, /* between the least and the greatest */
    YIELDS_TOTAL,
    YIELDS_SPREAD,
    YIELDS_INDEX, /* of a step */
    YIELDS_RATE
} yield;

/* The state of a statistic BY_FREQUENCY. Starts zeroed. */
typedef struct {
    long double result;
    double weight;
} frequency_state;

/* A statistic BY_SEQUENCE, for many cells at once. Each has `width` doubles of state, which start as zeros. */
enum { WIDEST_FOLD = 6 };
typedef struct {
    int width;
    /* The next step: a value for each cell, NaN for nodata. */
    void (*add)(double *states, const double *values, int64_t count, double index, double time);
    double (*result)(const double *state);
} sequence_fold;

typedef struct {
    const char *name;
    accumulator accumulator;
    merging merges;
    yield yields;
    /* The one that goes with the accumulator. A rank needs none. */
    long double (*of_tally)(const tally *s);                                     /* which is not empty */
    void (*add_frequency)(frequency_state *s, long double value, double weight); /* from the lowest value up */
    const sequence_fold *fold;
} statistic_entry;

extern const statistic_entry STATISTICS[];

static inline const statistic_entry *statistic_is(statistic what) {
    return &STATISTICS[what.id];
}
static inline bool statistic_is_stored(statistic what) {
    return statistic_is(what)->accumulator == BY_TALLY;
}
static inline bool statistic_needs_time(statistic what) {
    return statistic_is(what)->accumulator == BY_SEQUENCE;
}
/* Whether it has the units of the values. */
bool statistic_keeps_units(statistic what);

/* The result where no value is valid. */
static inline double statistic_of_nothing(statistic what) {
    return statistic_is(what)->yields == YIELDS_COUNT ? 0 : NAN;
}
static inline long double statistic_of_tally(statistic what, const tally *s) {
    return s->count ? statistic_is(what)->of_tally(s) : statistic_of_nothing(what);
}

/* Bounds on the result for up to `most` unweighted values within `values`, or steps with indices below `most`. */
interval statistic_bounds(statistic what, interval values, double most);

/* "mean", "median", "p90", "p2.5"... False for any other text. */
bool statistic_find(const char *name, statistic *out);
/* The same, with an error that lists the choices. `through_time` admits the statistics that need a series. */
k2r_status statistic_parse(task *t, const char *name, bool through_time, statistic *out);
number_text statistic_name(statistic what);
/* For listings and hints: the `index`th name that needs no number, or NULL past the last. */
const char *statistic_listed(int index, bool through_time);
