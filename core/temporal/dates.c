#include "temporal/dates.h"

#include "temporal/series.h"

typedef struct {
    computed_view computed;
    date_part part;
    calendar calendar;
} dates;

static const char *const NAMES[] = {"year", "month", "day", "hour", "dayofyear"};

static int64_t key_at(const view *v, int64_t step) {
    const dates *d = (const dates *)v;
    instant time = v->raster.times[step];
    civil_time at = instant_parts(time);
    int64_t parts[] = {at.year, at.month, at.day, at.milliseconds / (MILLISECONDS_A_DAY / 24), 1};
    if (d->part == DATE_DAY_OF_YEAR)
        parts[d->part] +=
            (calendar_elapsed(d->calendar, time) - calendar_elapsed(d->calendar, instant_of(at.year, 1, 1, 0))) /
            MILLISECONDS_A_DAY;
    return key_of(K2R_FLOAT64, (double)parts[d->part]);
}

static k2r_status read_dates(task *t, view *v, plane p, area a, cells out) {
    (void)t;
    cells_fill(out, a.w, a.h, key_at(v, p.step), true);
    return K2R_OK;
}

static bounds dates_bounds(task *t, view *v, plane p, area a) {
    (void)t, (void)a;
    int64_t key = key_at(v, p.step);
    return (bounds){key, key, ALL_VALID};
}

static void explain_dates(const view *v, buffer *out) {
    put_format(out, "each step's %s", NAMES[((const dates *)v)->part]);
}

k2r_status view_date_part(task *t, view *model, date_part part, view **out) {
    static const view_class class = {read_dates, dates_bounds, explain_dates, .destroy = computed_view_destroy};
    raster shape = model->raster;
    TRY(need_times(t, model, NAMES[part]));
    if (part == DATE_YEAR && grouping_is_cycle(shape.grouping))
        return FAIL(t, K2R_INVALID, "the steps of a cycle have no year");
    shape.bands = 1;
    shape.level_axis = (blob){0};
    TRY(computed_view_new(t, &class, sizeof(dates), &model, 1, &shape, out));
    ((dates *)*out)->part = part;
    ((dates *)*out)->calendar = calendar_named(shape.calendar);
    return K2R_OK;
}
