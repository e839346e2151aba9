/* Finds which dimensions are time, and the time of each step. */
#include "import/cf/field.h"
#include "time/date.h"
#include "time/units.h"

/* A way to give each step a time: a coordinate, to which a forecast's lead time may have to be added. */
typedef struct {
    const nd_array *clock, *lead;
    time_units units;
    bool is_guess; /* its units are */
    bool is_time[MOST_RANK];
    int64_t steps;
    instant *times; /* NULL if they are not all dates */
} timing;

static bool is_reference_time(const nd_array *a) {
    return same_text(text_of(a, "standard_name"), "forecast_reference_time") ||
           is_listed(a->name, "reftime forecast_reference_time init_time");
}

static bool is_across_cells(const cf_field *f, const nd_array *c) {
    return varies_along(f, c, f->layout.x) || varies_along(f, c, f->layout.y);
}

/* 0 for a coordinate that is no time. */
static int merit_as_time(const cf_field *f, const nd_array *c) {
    if (meaning_of(f, c) != MEANS_TIME || is_across_cells(f, c))
        return 0;
    bool is_valid_time = same_text(text_of(c, "standard_name"), "time") || is_listed(c->name, "valid_time");
    bool is_dimension = c->rank == 1 && same_text(c->name, c->dimensions[0].name);
    return (array_size(c) > 1 ? 8 : 0) + (is_reference_time(c) ? 1 : 2 + 2 * is_valid_time + is_dimension);
}

static const nd_array *find_lead(const cf_field *f) {
    FOR_EACH_COORDINATE (c, f)
        if (same_text(text_of(c, "standard_name"), "forecast_period") && c->holds == HOLDS_NUMBERS &&
            !is_across_cells(f, c) && parse_duration_unit(text_of(c, "units")) > 0)
            return c;
    return NULL;
}

static const char *calendar_text(const cf_field *f, const nd_array *c) {
    return *text_of(c, "calendar")        ? text_of(c, "calendar")
           : *text_of(c, "calendar_type") ? text_of(c, "calendar_type")
           : calendar_named(text_of(&f->dataset->root, "calendar")) != CALENDAR_UNKNOWN
               ? text_of(&f->dataset->root, "calendar")
               : "";
}

/* Numbers such as 20200131 or 2020 need no units to be dates, unless their units say that they count. */
static bool guess_spelling(timing *how, const double *values, int64_t count) {
    const char *units = text_of(how->clock, "units");
    time_spelling spelling = how->units.spelling = spelling_of(values[0]);
    for (int64_t i = 0; i < count; i++)
        if (spelling_of(values[i]) != spelling)
            return false;
    bool names_years = is_listed(how->clock->name, "year years") || is_listed(units, "year years yr a");
    how->is_guess = spelling != SPELLS_YEAR || !names_years;
    return spelling && how->units.calendar != CALENDAR_UNKNOWN && !strcasestr(units, "since") &&
           (!*units || is_listed(units, "1 - none date year years yr a") ||
            (spelling == SPELLS_DAY && is_listed(units, "day days")));
}

/* Gives NULL unless every value is a date. */
static k2r_status read_clock(task *t, cf_field *f, timing *how, instant **out) {
    const nd_array *c = how->clock;
    int64_t count = (int64_t)array_size(c), done = 0;
    calendar kind = how->units.calendar = calendar_named(calendar_text(f, c));
    instant *times = dataset_allocate(f->dataset, count, sizeof *times);
    if (!times)
        return FAIL_MEMORY(t);
    if (c->holds == HOLDS_TEXTS) {
        SCOPED_BUFFER buffer texts = {0};
        TRY(f->dataset->format->read_texts(t, f->dataset->file, c, &texts));
        FOR_EACH_NAME (text, &texts)
            done += kind != CALENDAR_UNKNOWN && parse_time(text, kind, &times[done]);
    } else {
        double *values;
        TRY(read_numbers(t, f->dataset, c, whole_box(c), &values));
        if (parse_time_units(text_of(c, "units"), kind, &how->units) || guess_spelling(how, values, count))
            while (done < count && time_from_units(&how->units, values[done], &times[done]))
                done++;
    }
    /* Float32 has too few digits for 20200131. */
    *out = done == count && (how->units.spelling < SPELLS_DAY || c->type != K2R_FLOAT32) ? times : NULL;
    return K2R_OK;
}

/* Where a step's value is in a coordinate. */
static int64_t index_of_step(const cf_field *f, const timing *how, const nd_array *c, int64_t step) {
    int64_t at[MOST_RANK] = {0}, index = 0;
    for (int i = f->array->rank - 1; i >= 0; i--)
        if (how->is_time[i])
            at[i] = step % f->array->dimensions[i].size, step /= f->array->dimensions[i].size;
    for (int i = 0; i < c->rank; i++) {
        int own = find_dimension(f->array, &c->dimensions[i]);
        index = index * c->dimensions[i].size + (own < 0 ? 0 : at[own]);
    }
    return index;
}

static k2r_status count_steps(task *t, const cf_field *f, timing *how) {
    double steps = 1;
    for (int i = 0; i < f->array->rank; i++)
        steps *= how->is_time[i] ? (double)f->array->dimensions[i].size : 1;
    if (steps > MOST_STEPS)
        return FAIL(t, K2R_TOO_BIG, "%.0f steps is past the limit of %d", steps, MOST_STEPS);
    how->steps = (int64_t)steps;
    return K2R_OK;
}

static k2r_status read_timing(task *t, cf_field *f, timing *how) {
    for (int i = 0; i < f->array->rank; i++)
        how->is_time[i] = varies_along(f, how->clock, i) || (how->lead && varies_along(f, how->lead, i));
    TRY(count_steps(t, f, how));
    instant *clock = NULL, *times = dataset_allocate(f->dataset, how->steps, sizeof *times);
    double *leads = NULL, unit = how->lead ? parse_duration_unit(text_of(how->lead, "units")) : 0;
    if (!times)
        return FAIL_MEMORY(t);
    if (array_size(how->clock) <= (double)how->steps)
        TRY(read_clock(t, f, how, &clock));
    if (how->lead)
        TRY(read_numbers(t, f->dataset, how->lead, whole_box(how->lead), &leads));
    for (int64_t step = 0; clock && step < how->steps; step++) {
        times[step] = clock[index_of_step(f, how, how->clock, step)];
        time_units from_run = {how->units.calendar, COUNTED, times[step], unit};
        if (leads && !time_from_units(&from_run, leads[index_of_step(f, how, how->lead, step)], &times[step]))
            return K2R_OK;
    }
    how->times = clock ? times : NULL;
    return K2R_OK;
}

/* Runs of a forecast may share valid times. Then only one of the two dimensions can be the steps. */
static k2r_status drop_overlapping_runs(task *t, const cf_field *f, timing *how, bool *dropped) {
    int dimensions = 0;
    for (int i = 0; i < f->array->rank; i++)
        dimensions += how->is_time[i] && f->array->dimensions[i].size > 1;
    if (dimensions < 2 || !how->times)
        return K2R_OK;
    instant *sorted = dataset_allocate(f->dataset, how->steps, sizeof *sorted);
    if (!sorted)
        return FAIL_MEMORY(t);
    qsort(memcpy(sorted, how->times, how->steps * sizeof *sorted), how->steps, sizeof *sorted, compare_words);
    for (int64_t i = 1; i < how->steps; i++)
        if (sorted[i] == sorted[i - 1])
            how->times = NULL, *dropped = true;
    return K2R_OK;
}

static k2r_status try_clock(task *t, cf_field *f, const nd_array *clock, const nd_array *lead, timing *how,
                            bool *runs_overlap) {
    *how = (timing){clock, lead};
    TRY(read_timing(t, f, how));
    return drop_overlapping_runs(t, f, how, runs_overlap);
}

/* The best coordinate that gives dates. One value is not enough if a dimension of several is time. */
static k2r_status choose_timing(task *t, cf_field *f, bool has_steps, timing *how) {
    bool runs_overlap = false;
    for (int merit = 15; merit > 0 && !how->times; merit--)
        FOR_EACH_COORDINATE (c, f) {
            if (how->times || merit_as_time(f, c) != merit || (has_steps && array_size(c) == 1))
                continue;
            if (is_reference_time(c) && find_lead(f))
                TRY(try_clock(t, f, c, find_lead(f), how, &runs_overlap));
            if (!how->times)
                TRY(try_clock(t, f, c, NULL, how, &runs_overlap));
        }
    if (runs_overlap && how->times)
        field_warn(f, "its forecasts share valid times, so the steps are its %s and the lead times are bands",
                   how->clock->name);
    return K2R_OK;
}

static k2r_status warn_of_stamps_at_the_end(task *t, cf_field *f, const timing *how) {
    const nd_array *c = how->clock, *ends = find_array(f->dataset, c, text_of(c, "bounds"));
    if (!ends || c->holds != HOLDS_NUMBERS || ends->holds != HOLDS_NUMBERS || how->lead || c->rank > 1 ||
        ends->rank != c->rank + 1 || ends->dimensions[c->rank].size != 2 || array_size(ends) != 2 * array_size(c))
        return K2R_OK;
    box last = whole_box(ends);
    if (c->rank)
        last.start[0] = last.count[0] - 1, last.count[0] = 1;
    double *pair;
    instant start, end;
    TRY(read_numbers(t, f->dataset, ends, last, &pair));
    if (!time_from_units(&how->units, MIN(pair[0], pair[1]), &start) ||
        !time_from_units(&how->units, MAX(pair[0], pair[1]), &end) || start == end || end != how->times[how->steps - 1])
        return K2R_OK;
    int64_t seconds =
        (calendar_elapsed(how->units.calendar, end) - calendar_elapsed(how->units.calendar, start)) / 1000;
    int64_t back = CLAMP(seconds, 1, 86400), unit = back == 86400      ? back
                                                    : back % 3600 == 0 ? 3600
                                                    : back % 60 == 0   ? 60
                                                                       : 1;
    field_warn(
        f,
        "each time is the end of the period that its step covers, so a step may count in the next day, month or year; "
        "the path step shift/-%lld%s moves each into its own period",
        (long long)(back / unit),
        unit == 86400  ? "d"
        : unit == 3600 ? "h"
        : unit == 60   ? "min"
                       : "s");
    return K2R_OK;
}

static void warn_of_no_dates(const cf_field *f, int time_dimension) {
    const nd_array *c = time_dimension >= 0 ? coordinate_along(f, time_dimension) : NULL;
    if (!c || f->request->has_times || (!*text_of(c, "units") && is_listed(c->name, "step")))
        return;
    const char *kind = calendar_text(f, c);
    field_warn(f, "its times ('%.80s'%s%.40s) are not dates, so its steps go by index; --times gives them dates",
               text_of(c, "units"), *kind ? ", calendar " : "", kind);
}

/* So that steps are read in runs, in the order in which they are stored. */
static void put_in_order(cf_field *f, timing *how) {
    bool descends = how->steps > 1;
    for (int64_t i = 1; i < how->steps; i++)
        descends &= how->times[i] < how->times[i - 1];
    for (int64_t i = 0, j = how->steps - 1; descends && i < j; i++, j--) {
        instant held = how->times[i];
        how->times[i] = how->times[j];
        how->times[j] = held;
    }
    f->layout.reverses_steps = descends;
}

k2r_status describe_times(task *t, cf_field *f) {
    int named = -1;
    for (int i = f->array->rank - 1; i >= 0; i--)
        if (is_band_dimension(&f->layout, i) && meaning_of_dimension(f, i) == MEANS_TIME &&
            (named < 0 || f->array->dimensions[i].size > 1))
            named = i;
    timing how = {0};
    TRY(choose_timing(t, f, named >= 0 && f->array->dimensions[named].size > 1, &how));
    if (how.times) {
        if (how.is_guess && !f->request->has_times)
            field_warn(f, "its %s has no units of time, so its numbers are read as dates, year first", how.clock->name);
        TRY(warn_of_stamps_at_the_end(t, f, &how));
        put_in_order(f, &how);
        f->times = how.times;
        f->raster.grouping = grouping_named(text_of(how.clock, "grouping")); /* in k2r's own files */
        f->raster.calendar = calendar_name(how.units.calendar);
    } else {
        how = (timing){0};
        warn_of_no_dates(f, named);
    }
    if (named >= 0 && (!how.times || f->array->dimensions[named].size == 1))
        how.is_time[named] = true;
    TRY(count_steps(t, f, &how));
    f->raster.steps = how.steps;
    for (int i = 0; i < f->array->rank; i++)
        f->raster.is_series |= f->layout.is_time[i] = how.is_time[i];
    return K2R_OK;
}
