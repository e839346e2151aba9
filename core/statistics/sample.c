#include "statistics/sample.h"

#include "statistics/accumulators.h"

enum { FEW_VALUES = 12 };

static double weight_at(sample s, int64_t i) {
    return s.weights ? s.weights[i] : 1;
}

static bool counts_at(sample s, int64_t i) {
    return !isnan(s.values[i]) && weight_at(s, i) > 0;
}

static sample sample_part(sample s, int64_t first, int64_t end) {
    return (sample){s.values + first, end - first, s.weights ? s.weights + first : NULL};
}

static sample without_gaps(sample s) {
    int64_t kept = 0;
    for (int64_t i = 0; i < s.count; i++) {
        bool counts = counts_at(s, i);
        s.values[kept] = s.values[i];
        if (s.weights)
            s.weights[kept] = s.weights[i];
        kept += counts;
    }
    return sample_part(s, 0, kept);
}

ALWAYS_INLINE void swap_at(sample s, int64_t i, int64_t j) {
    double held = s.values[i];
    s.values[i] = s.values[j], s.values[j] = held;
    if (s.weights)
        held = s.weights[i], s.weights[i] = s.weights[j], s.weights[j] = held;
}

/* Moves the values below the pivot, or up to it, to the front, and counts them. It has no branch to mispredict. */
ALWAYS_INLINE int64_t partition(sample s, double pivot, bool inclusive) {
    int64_t front = 0;
    for (int64_t i = 0; i < s.count; i++) {
        bool belongs = inclusive ? s.values[i] <= pivot : s.values[i] < pivot;
        swap_at(s, i, front);
        front += belongs;
    }
    return front;
}

/* The median of three values, from places that no ordinary pattern follows. */
static double choose_pivot(sample s) {
    uint64_t random = hash_mix(0, s.count);
    double picks[3];
    for (int i = 0; i < 3; i++, random <<= 21)
        picks[i] = s.values[(uint128)random * s.count >> 64];
    return MAX(MIN(picks[0], picks[1]), MIN(MAX(picks[0], picks[1]), picks[2]));
}

void sample_sort(sample s) {
    while (s.count > FEW_VALUES) {
        double pivot = choose_pivot(s);
        int64_t below = partition(s, pivot, false);
        /* Many equal values would otherwise never be divided. */
        int64_t equal = below < s.count / 8 + 1 ? partition(sample_part(s, below, s.count), pivot, true) : 0;
        sample left = sample_part(s, 0, below), right = sample_part(s, below + equal, s.count);
        sample_sort(left.count < right.count ? left : right);
        s = left.count < right.count ? right : left;
    }
    for (int64_t i = 1; i < s.count; i++)
        for (int64_t j = i; j && s.values[j] < s.values[j - 1]; j--)
            swap_at(s, j, j - 1);
}

/* Leaves the value of a rank in its place, with none greater before it and none less after. */
static double select_rank(double *values, int64_t count, int64_t rank) {
    sample s = {values, count};
    for (;;) {
        double pivot = choose_pivot(s);
        int64_t below = partition(s, pivot, false);
        if (rank < below) {
            s.count = below;
            continue;
        }
        int64_t passed = below + (below < s.count / 8 + 1 ? partition(sample_part(s, below, s.count), pivot, true) : 0);
        if (rank < passed)
            return pivot;
        s = sample_part(s, passed, s.count);
        rank -= passed;
    }
}

static double plain_quantile(sample s, double share) {
    quantile_place place = quantile_place_of(share, (double)s.count, false);
    double lower = select_rank(s.values, s.count, (int64_t)place.below), upper = place.part ? INFINITY : lower;
    for (int64_t i = (int64_t)place.above; place.part && i < s.count; i++)
        upper = MIN(upper, s.values[i]);
    return (double)quantile_between(lower, upper, place.part);
}

static double value_past_weight(sample sorted, double weight) {
    int64_t i = 0;
    for (long double passed = sorted.weights[0]; passed <= weight && i + 1 < sorted.count;)
        passed += sorted.weights[++i];
    return sorted.values[i];
}

static double weighted_quantile(sample s, double share) {
    long double total = 0;
    sample_sort(s);
    for (int64_t i = 0; i < s.count; i++)
        total += s.weights[i];
    quantile_place place = quantile_place_of(share, (double)total, true);
    return (double)quantile_between(value_past_weight(s, place.below), value_past_weight(s, place.above), place.part);
}

static double by_frequency(statistic what, sample sorted) {
    frequency_state state = {0};
    for (int64_t i = 0; i < sorted.count;) {
        double value = sorted.values[i], weight = 0;
        for (; i < sorted.count && sorted.values[i] == value; i++)
            weight += weight_at(sorted, i);
        statistic_is(what)->add_frequency(&state, value, weight);
    }
    return (double)state.result;
}

static double by_tally(statistic what, sample s) {
    double count = 0, sum = 0, lo = INFINITY, hi = -INFINITY, spread = 0;
    for (int64_t i = 0; i < s.count; i++)
        if (counts_at(s, i)) {
            count += weight_at(s, i);
            sum += weight_at(s, i) * s.values[i];
            lo = MIN(lo, s.values[i]);
            hi = MAX(hi, s.values[i]);
        }
    double mean = sum / count;
    for (int64_t i = 0; statistic_is(what)->yields == YIELDS_SPREAD && lo < hi && i < s.count; i++)
        if (counts_at(s, i))
            spread += weight_at(s, i) * (s.values[i] - mean) * (s.values[i] - mean);
    return (double)statistic_of_tally(what, &(tally){sum, lo, hi, count, spread});
}

static double by_sequence(const sequence_fold *fold, sample s) {
    double state[WIDEST_FOLD] = {0};
    for (int64_t i = 0; i < s.count; i++)
        fold->add(state, s.values + i, 1, (double)i, s.times ? s.times[i] : (double)i);
    return fold->result(state);
}

double statistic_of(statistic what, sample s) {
    const statistic_entry *entry = statistic_is(what);
    if (entry->accumulator == BY_TALLY)
        return by_tally(what, s);
    if (entry->accumulator == BY_SEQUENCE)
        return by_sequence(entry->fold, s);
    s = without_gaps(s);
    if (!s.count)
        return statistic_of_nothing(what);
    if (entry->accumulator == BY_RANK)
        return s.weights ? weighted_quantile(s, what.share) : plain_quantile(s, what.share);
    sample_sort(s);
    return by_frequency(what, s);
}

double statistic_of_sorted(statistic what, const double *values, int64_t count) {
    sample s = {(double *)values, count};
    if (!count)
        return statistic_of_nothing(what);
    if (statistic_is(what)->accumulator != BY_RANK)
        return statistic_is(what)->accumulator == BY_FREQUENCY ? by_frequency(what, s) : statistic_of(what, s);
    quantile_place place = quantile_place_of(what.share, (double)count, false);
    return (double)quantile_between(values[(int64_t)place.below], values[(int64_t)place.above], place.part);
}
