/* The table of statistics, and their names. */
#include "statistics/statistic.h"

#include <stdio.h>

#include "base/text.h"
#include "statistics/accumulators.h"

const statistic_entry STATISTICS[] = {
    [STAT_COUNT] = {"count", BY_TALLY, MERGES_BY_ADDING, YIELDS_COUNT, .of_tally = count_of_tally},
    [STAT_MIN] = {"min", BY_TALLY, MERGES_BY_ITSELF, YIELDS_VALUE, .of_tally = min_of_tally},
    [STAT_MAX] = {"max", BY_TALLY, MERGES_BY_ITSELF, YIELDS_VALUE, .of_tally = max_of_tally},
    [STAT_SUM] = {"sum", BY_TALLY, MERGES_BY_ADDING, YIELDS_TOTAL, .of_tally = sum_of_tally},
    [STAT_MEAN] = {"mean", BY_TALLY, MERGES_BY_TALLY, YIELDS_AVERAGE, .of_tally = mean_of_tally},
    [STAT_STDDEV] = {"stddev", BY_TALLY, MERGES_BY_TALLY, YIELDS_SPREAD, .of_tally = stddev_of_tally},
    [STAT_QUANTILE] = {"median", BY_RANK, MERGES_NEVER, YIELDS_AVERAGE},
    [STAT_MODE] = {"mode", BY_FREQUENCY, MERGES_NEVER, YIELDS_VALUE, .add_frequency = add_to_mode},
    [STAT_VARIETY] = {"variety", BY_FREQUENCY, MERGES_NEVER, YIELDS_COUNT, .add_frequency = add_to_variety},
    [STAT_FIRST] = {"first", BY_SEQUENCE, MERGES_BY_ITSELF, YIELDS_VALUE, .fold = &FIRST_FOLD},
    [STAT_LAST] = {"last", BY_SEQUENCE, MERGES_BY_ITSELF, YIELDS_VALUE, .fold = &LAST_FOLD},
    [STAT_ARGMIN] = {"argmin", BY_SEQUENCE, MERGES_NEVER, YIELDS_INDEX, .fold = &ARGMIN_FOLD},
    [STAT_ARGMAX] = {"argmax", BY_SEQUENCE, MERGES_NEVER, YIELDS_INDEX, .fold = &ARGMAX_FOLD},
    [STAT_TREND] = {"trend", BY_SEQUENCE, MERGES_NEVER, YIELDS_RATE, .fold = &TREND_FOLD},
    [STAT_STREAK] = {"streak", BY_SEQUENCE, MERGES_NEVER, YIELDS_COUNT, .fold = &STREAK_FOLD},
};

bool statistic_keeps_units(statistic what) {
    yield yields = statistic_is(what)->yields;
    return yields != YIELDS_COUNT && yields != YIELDS_INDEX && yields != YIELDS_RATE;
}

interval statistic_bounds(statistic what, interval values, double most) {
    yield yields = statistic_is(what)->yields;
    double lo = values.lo, hi = values.hi;
    if (values.valid == NONE_VALID)
        return interval_of_value(statistic_of_nothing(what));
    bool may_overflow = !(MAX(fabs(lo), fabs(hi)) < 1e150);
    switch (yields) {
    case YIELDS_COUNT: return (interval){0, most, ALL_VALID};
    case YIELDS_INDEX: return (interval){0, most - 1, values.valid};
    case YIELDS_VALUE: return values;
    case YIELDS_AVERAGE: return may_overflow ? ANY_INTERVAL : interval_widened(values);
    case YIELDS_SPREAD: return may_overflow ? ANY_INTERVAL : interval_widened((interval){0, hi - lo, values.valid});
    case YIELDS_TOTAL:
        return may_overflow ? ANY_INTERVAL
                            : interval_widened((interval){MIN(lo, lo * most), MAX(hi, hi * most), values.valid});
    default: return ANY_INTERVAL;
    }
}

static bool find_percentile(const char *name, statistic *out) {
    long double percent;
    if (name[0] != 'p' || !is_digit(name[1]) || !is_digit(name[strlen(name) - 1]) ||
        name[1 + strspn(name + 1, "0123456789.")] || !parse_number(name + 1, &percent) || percent > 100)
        return false;
    *out = (statistic){STAT_QUANTILE, (double)percent / 100};
    return true;
}

bool statistic_find(const char *name, statistic *out) {
    for (size_t id = 0; id < COUNT_OF(STATISTICS); id++)
        if (same_text(name, STATISTICS[id].name)) {
            *out = (statistic){id, id == STAT_QUANTILE ? 0.5 : 0};
            return true;
        }
    return find_percentile(name, out);
}

const char *statistic_listed(int index, bool through_time) {
    for (size_t id = 0; id < COUNT_OF(STATISTICS); id++)
        if ((through_time || STATISTICS[id].accumulator != BY_SEQUENCE) && !index--)
            return STATISTICS[id].name;
    return NULL;
}

k2r_status statistic_parse(task *t, const char *name, bool through_time, statistic *out) {
    if (statistic_find(name, out))
        return through_time || !statistic_needs_time(*out)
                   ? K2R_OK
                   : FAIL(t, K2R_INVALID, "%s is a statistic through time only, as in reduce/%s", name, name);
    SCOPED_BUFFER buffer choices = {0};
    suggestion nearest = {.wanted = name};
    const char *listed;
    for (int i = 0; (listed = statistic_listed(i, through_time)); i++) {
        put_format(&choices, "%s, ", listed);
        suggestion_consider(&nearest, listed);
    }
    return FAIL(t, K2R_NOT_FOUND, "there is no statistic '%.60s', only %sand p0 to p100%s", name, buffer_text(&choices),
                nearest.hint);
}

number_text statistic_name(statistic what) {
    number_text name;
    if (what.id == STAT_QUANTILE && what.share != 0.5)
        snprintf(name.text, sizeof name.text, "p%.40s", format_double(round(what.share * 1e14) / 1e12).text);
    else
        snprintf(name.text, sizeof name.text, "%s", statistic_is(what)->name);
    return name;
}
