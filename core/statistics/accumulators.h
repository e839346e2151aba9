/* The arithmetic of each statistic, which the table names. */
#pragma once

#include "statistics/statistic.h"

/* Sums of weights that differ by less than this part are equal: they differ by rounding alone. */
static const double WEIGHT_TOLERANCE = 1e-12;

long double count_of_tally(const tally *s);
long double min_of_tally(const tally *s);
long double max_of_tally(const tally *s);
long double sum_of_tally(const tally *s);
long double mean_of_tally(const tally *s);
long double stddev_of_tally(const tally *s);

/* A quantile lies between two values: the least whose cumulative weight is above `below`, and the least whose
 * cumulative weight is above `above`. Without weights those are ranks, from 0. */
typedef struct {
    double below, above;
    double part; /* of the way from the first to the second */
} quantile_place;

quantile_place quantile_place_of(double share, double total, bool is_weighted);
long double quantile_between(long double lower, long double upper, double part);

void add_to_mode(frequency_state *s, long double value, double weight);
void add_to_variety(frequency_state *s, long double value, double weight);

extern const sequence_fold FIRST_FOLD, LAST_FOLD, ARGMIN_FOLD, ARGMAX_FOLD, TREND_FOLD, STREAK_FOLD;
