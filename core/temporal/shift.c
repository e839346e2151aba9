#include "temporal/shift.h"

#include "kinds/picked_steps.h"
#include "kinds/slice.h"
#include "temporal/series.h"

enum { MOST_SHIFT_DAYS = 10000000 };

static k2r_status parse_shift(task *t, const char *text, int64_t *milliseconds) {
    static const struct {
        const char *name;
        int milliseconds;
    } units[] = {{"s", 1000}, {"min", 60000}, {"h", 3600000}, {"d", MILLISECONDS_A_DAY}};
    const char *digits = text + (*text == '-' || *text == '+');
    long double number = 0;
    size_t length = is_digit(*digits) ? scan_number(digits, &number) : 0;
    for (size_t i = 0; length && i < COUNT_OF(units); i++) {
        if (!same_text(digits + length, units[i].name))
            continue;
        number *= units[i].milliseconds;
        if (number > (long double)MOST_SHIFT_DAYS * MILLISECONDS_A_DAY)
            return FAIL(t, K2R_TOO_BIG, "a shift of %s is past the limit of %d days", text, MOST_SHIFT_DAYS);
        *milliseconds = llroundl(*text == '-' ? -number : number);
        return K2R_OK;
    }
    return FAIL(t, K2R_INVALID, "a shift is a number and then s, min, h or d, such as -1h or 330min, not '%s'", text);
}

k2r_status view_shifted(task *t, view *v, const char *text, view **out) {
    const raster *r = &v->raster;
    int64_t milliseconds = 0;
    TRY(parse_shift(t, text, &milliseconds));
    TRY(need_times(t, v, "a shift"));
    if (grouping_is_cycle(r->grouping))
        return FAIL(t, K2R_INVALID, "a cycle has no real times to shift; shift the series before it is grouped");
    SCOPED_MEMORY instant *times = malloc(r->steps * sizeof *times);
    if (!times)
        return FAIL_MEMORY(t);
    calendar c = calendar_named(r->calendar);
    for (int64_t i = 0; i < r->steps; i++) {
        times[i] = calendar_add(c, r->times[i], milliseconds);
        if (!calendar_has(c, r->times[i]))
            return FAIL(t, K2R_INVALID, "the %s calendar has no %s to shift", calendar_name(c),
                        format_instant(r->times[i]).text);
        if (llabs(instant_parts(times[i]).year) > MOST_YEAR)
            return FAIL(t, K2R_TOO_BIG, "a shift of %s goes past the year %d", text, MOST_YEAR);
    }
    return view_retimed(t, v, &times, out);
}

k2r_status view_lagged(task *t, view *series, double steps, view **out) {
    const raster *r = &series->raster;
    TRY(need_series(t, series, "lag"));
    if (steps != floor(steps))
        return FAIL(t, K2R_INVALID, "a lag is a whole number of steps, not %s", format_double(steps).text);
    if (fabs(steps) > MOST_STEPS)
        return FAIL(t, K2R_TOO_BIG, "a lag of %s steps is past the limit of %d", format_double(steps).text, MOST_STEPS);
    int32_t *picks = malloc(r->steps * sizeof *picks);
    if (!picks)
        return FAIL_MEMORY(t);
    for (int64_t i = 0, from = -(int64_t)steps; i < r->steps; i++, from++)
        picks[i] = from >= 0 && from < r->steps ? (int32_t)from : NO_STEP;
    return view_picked_steps(t, series, r, &picks, out);
}
