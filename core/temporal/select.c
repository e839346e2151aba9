#include "temporal/select.h"

#include <stdio.h>

#include "kinds/slice.h"
#include "time/date.h"

/* There are none if last < first. */
typedef struct {
    int64_t first, last;
} step_range;

/* "A..B", where either may be empty; or "A", which is then both. */
typedef struct {
    char *start;
    const char *end;
    bool is_range;
} range_text;

static void range_text_free(range_text *r) {
    free(r->start);
}

static k2r_status split_range(task *t, const char *text, range_text *out) {
    const char *dots = strstr(text, "..");
    *out = (range_text){strndup(text, dots ? (size_t)(dots - text) : strlen(text)), dots ? dots + 2 : text, dots};
    return out->start ? K2R_OK : FAIL_MEMORY(t);
}

/* The steps that an index or a date covers. */
static k2r_status steps_covered(task *t, const raster *r, const char *text, step_range *out) {
    instant start, end;
    int64_t index = r->steps - 1;
    if (same_text(text, "last") || parse_integer(text, &index))
        *out = (step_range){index, index};
    else if (!parse_period(text, &start, &end))
        return FAIL(t, K2R_INVALID,
                    "a step is an index from 0, 'last', or a date such as 2020-01-31 or 2020-01-31T0600, not '%s'",
                    text);
    else if (!r->times)
        return FAIL(t, K2R_NOT_FOUND, "the series has no times, so its steps go by index, not '%s'", text);
    else
        *out = (step_range){raster_steps_before(r, start), raster_steps_before(r, end + 1) - 1};
    return K2R_OK;
}

static bool is_year_of(const raster *r, const char *text) {
    int64_t year;
    return r->times && parse_integer(text, &year) && year >= instant_parts(r->times[0]).year &&
           year <= instant_parts(r->times[r->steps - 1]).year;
}

/* Whether the indices are more likely to have been meant as years. */
static bool looks_like_years(const raster *r, const range_text *ends) {
    return (*ends->start || *ends->end) && (!*ends->start || is_year_of(r, ends->start)) &&
           (!*ends->end || is_year_of(r, ends->end));
}

static k2r_status no_such_step(task *t, const raster *r, const char *text, bool may_be_years) {
    if (!r->times)
        return FAIL(t, K2R_NOT_FOUND, "no step matches '%s'; the steps are 0 to %lld", text, (long long)r->steps - 1);
    return FAIL(t, K2R_NOT_FOUND, "no step matches '%s'; the steps are 0 to %lld, from %s to %s%s%s", text,
                (long long)r->steps - 1, format_instant(r->times[0]).text, format_instant(r->times[r->steps - 1]).text,
                may_be_years ? "; a plain number is an index, and years go under year/" : "", may_be_years ? text : "");
}

static void warn_of_years(task *t, const raster *r, const char *text, const range_text *ends, step_range steps) {
    snprintf(t->warning, sizeof t->warning,
             "%.40s means steps by index, here from %s to %s; for years use year/%.40s, or dates: %.20s%s..%.20s%s",
             text, format_instant(r->times[steps.first]).text, format_instant(r->times[steps.last]).text, text,
             ends->start, *ends->start ? "-01" : "", ends->end, *ends->end ? "-12" : "");
}

static k2r_status one_step(task *t, view *v, const range_text *ends, view **out) {
    const raster *r = &v->raster;
    const char *text = ends->start;
    step_range steps;
    TRY(steps_covered(t, r, text, &steps));
    if (steps.first < steps.last)
        return FAIL(t, K2R_INVALID,
                    "'%s' matches %lld steps; write %s..%s for the series of them all, as reduce/ needs, or "
                    "give a day and time for one",
                    text, (long long)(steps.last - steps.first + 1), text, text);
    return steps.first == steps.last && steps.first >= 0 && steps.first < r->steps
               ? view_step(t, v, steps.first, out)
               : no_such_step(t, r, text, looks_like_years(r, ends));
}

k2r_status view_time(task *t, view *v, const char *text, view **out) {
    const raster *r = &v->raster;
    if (!r->is_series)
        return FAIL(t, K2R_NOT_FOUND, "there is no step '%s': the raster is not a series", text);
    SCOPED(range_text_free) range_text ends = {0};
    TRY(split_range(t, text, &ends));
    if (!ends.is_range)
        return one_step(t, v, &ends, out);
    step_range from = {0, 0}, to = {0, r->steps - 1};
    if (*ends.start)
        TRY(steps_covered(t, r, ends.start, &from));
    if (*ends.end)
        TRY(steps_covered(t, r, ends.end, &to));
    /* Two dates may fall between the same two steps. */
    bool starts_with_date = r->times && !parse_integer(ends.start, &(int64_t){0});
    if (*ends.start && *ends.end && from.first > to.last + starts_with_date)
        return FAIL(t, K2R_INVALID, "the interval %s ends before it starts", text);
    step_range steps = {MAX(from.first, 0), MIN(to.last, r->steps - 1)};
    if (steps.first > steps.last)
        return no_such_step(t, r, text, looks_like_years(r, &ends));
    if (looks_like_years(r, &ends))
        warn_of_years(t, r, text, &ends, steps);
    return view_steps(t, v, steps.first, steps.last - steps.first + 1, out);
}

/* An empty text leaves the year alone. */
static bool parse_year(const char *text, int64_t *year) {
    return !*text || (parse_integer(text, year) && *year >= -MOST_YEAR && *year <= MOST_YEAR);
}

k2r_status view_years(task *t, view *v, const char *text, view **out) {
    const raster *r = &v->raster;
    if (!r->is_series || !r->times)
        return FAIL(t, K2R_NOT_FOUND, "there is no year '%s': the %s", text,
                    r->is_series ? "series has no times" : "raster is not a series");
    if (grouping_is_cycle(r->grouping))
        return FAIL(t, K2R_NOT_FOUND, "there is no year '%s' in a cycle; put year/ before by/", text);
    SCOPED(range_text_free) range_text ends = {0};
    TRY(split_range(t, text, &ends));
    int64_t first = -MOST_YEAR, last = MOST_YEAR;
    if (!parse_year(ends.start, &first) || !parse_year(ends.end, &last))
        return FAIL(t, K2R_INVALID, "year/ takes one year or a range, such as 2020 or 1991..2020, not '%s'", text);
    if (first > last)
        return FAIL(t, K2R_INVALID, "the interval %s ends before it starts", text);
    int64_t start = raster_steps_before(r, instant_of(first, 1, 1, 0)),
            end = raster_steps_before(r, instant_of(last + 1, 1, 1, 0));
    return start < end ? view_steps(t, v, start, end - start, out) : no_such_step(t, r, text, false);
}
