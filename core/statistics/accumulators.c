#include "statistics/accumulators.h"

long double count_of_tally(const tally *s) {
    return s->count;
}
long double min_of_tally(const tally *s) {
    return s->min;
}
long double max_of_tally(const tally *s) {
    return s->max;
}
long double sum_of_tally(const tally *s) {
    return s->sum;
}
long double mean_of_tally(const tally *s) {
    return tally_mean(s);
}
long double stddev_of_tally(const tally *s) {
    return tally_stddev(s);
}

quantile_place quantile_place_of(double share, double total, bool is_weighted) {
    if (!is_weighted) {
        double rank = (total - 1) * share;
        return (quantile_place){floor(rank), ceil(rank), rank - floor(rank)};
    }
    /* The two are one value, unless a cumulative weight meets the share. */
    double wanted = share * total, slack = MIN(share, 1 - share) > 0 ? 2 * wanted * WEIGHT_TOLERANCE : 0;
    return share < 1 ? (quantile_place){wanted - slack, wanted + slack, 0.5} : (quantile_place){INFINITY, INFINITY, 0};
}

/* From the nearer end, as NumPy does, so the last bit agrees too. */
long double quantile_between(long double lower, long double upper, double part) {
    double a = (double)lower, b = (double)upper, gap = b - a;
    if (lower == upper)
        return lower;
    if (!isfinite(gap))
        return a * (1 - part) + b * part;
    return part < 0.5 ? a + gap * part : b - gap * (1 - part);
}

void add_to_mode(frequency_state *s, long double value, double weight) {
    if (weight > s->weight * (1 + WEIGHT_TOLERANCE))
        *s = (frequency_state){value, weight};
}

void add_to_variety(frequency_state *s, long double value, double weight) {
    (void)value, (void)weight;
    s->result++;
}

/* The state of the statistics that pick one step. */
enum { HAS_PICKED, PICKED, PICKED_FOR, PICK_WIDTH };

static double picked(const double *state) {
    return state[HAS_PICKED] ? state[PICKED] : NAN;
}

static void pick(double *state, double result, double value) {
    state[HAS_PICKED] = true;
    state[PICKED] = result;
    state[PICKED_FOR] = value;
}

static void add_to_first(double *states, const double *values, int64_t count, double index, double time) {
    (void)index, (void)time;
    for (int64_t i = 0; i < count; i++, states += PICK_WIDTH)
        if (!isnan(values[i]) && !states[HAS_PICKED])
            pick(states, values[i], values[i]);
}

static void add_to_last(double *states, const double *values, int64_t count, double index, double time) {
    (void)index, (void)time;
    for (int64_t i = 0; i < count; i++, states += PICK_WIDTH)
        if (!isnan(values[i]))
            pick(states, values[i], values[i]);
}

static void add_to_argmin(double *states, const double *values, int64_t count, double index, double time) {
    (void)time;
    for (int64_t i = 0; i < count; i++, states += PICK_WIDTH)
        if (states[HAS_PICKED] ? values[i] < states[PICKED_FOR] : !isnan(values[i]))
            pick(states, index, values[i]);
}

static void add_to_argmax(double *states, const double *values, int64_t count, double index, double time) {
    (void)time;
    for (int64_t i = 0; i < count; i++, states += PICK_WIDTH)
        if (states[HAS_PICKED] ? values[i] > states[PICKED_FOR] : !isnan(values[i]))
            pick(states, index, values[i]);
}

const sequence_fold FIRST_FOLD = {PICK_WIDTH, add_to_first, picked}, LAST_FOLD = {PICK_WIDTH, add_to_last, picked},
                    ARGMIN_FOLD = {PICK_WIDTH, add_to_argmin, picked},
                    ARGMAX_FOLD = {PICK_WIDTH, add_to_argmax, picked};

/* Welford's update, for two variables. */
enum { POINTS, MEAN_TIME, MEAN_VALUE, TIME_SQUARES, PRODUCTS, TREND_WIDTH };

static void add_to_trend(double *states, const double *values, int64_t count, double index, double time) {
    (void)index;
    for (int64_t i = 0; i < count; i++, states += TREND_WIDTH) {
        if (isnan(values[i]))
            continue;
        double part = 1 / ++states[POINTS], lead = time - states[MEAN_TIME];
        states[MEAN_TIME] += lead * part;
        states[MEAN_VALUE] += (values[i] - states[MEAN_VALUE]) * part;
        states[TIME_SQUARES] += lead * (time - states[MEAN_TIME]);
        states[PRODUCTS] += lead * (values[i] - states[MEAN_VALUE]);
    }
}

static double slope(const double *state) {
    return state[TIME_SQUARES] > 0 ? state[PRODUCTS] / state[TIME_SQUARES] : NAN;
}

const sequence_fold TREND_FOLD = {TREND_WIDTH, add_to_trend, slope};

enum { RUN, LONGEST_RUN, STREAK_WIDTH };

static void add_to_streak(double *states, const double *values, int64_t count, double index, double time) {
    (void)index, (void)time;
    for (int64_t i = 0; i < count; i++, states += STREAK_WIDTH) {
        states[RUN] = (states[RUN] + 1) * (fabs(values[i]) > 0);
        states[LONGEST_RUN] = MAX(states[LONGEST_RUN], states[RUN]);
    }
}

static double longest_run(const double *state) {
    return state[LONGEST_RUN];
}

const sequence_fold STREAK_FOLD = {STREAK_WIDTH, add_to_streak, longest_run};
