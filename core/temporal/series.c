#include "temporal/series.h"

enum { BATCH_BYTES = 256 << 10 };

k2r_status need_series(task *t, const view *v, const char *what) {
    const raster *r = &v->raster;
    if (r->is_series)
        return K2R_OK;
    return FAIL(t, K2R_INVALID, "%s needs a series, not a single raster%s", what,
                r->times ? "; one date is one step, and a range such as t/2019-03..2019-03 is a series" : "");
}

k2r_status need_times(task *t, const view *v, const char *what) {
    const raster *r = &v->raster;
    if (!r->times)
        return FAIL(t, K2R_INVALID, "%s needs times, and the %s has none; give them on import with --times", what,
                    r->is_series ? "series" : "raster");
    if (calendar_named(r->calendar) == CALENDAR_UNKNOWN)
        return FAIL(t, K2R_INVALID, "%s needs a calendar that it knows, not '%s'", what, r->calendar);
    return K2R_OK;
}

time_axis time_axis_of(const raster *r) {
    calendar c = calendar_named(r->calendar);
    int64_t four_centuries =
        calendar_elapsed(c, instant_of(2400, 1, 1, 0)) - calendar_elapsed(c, instant_of(2000, 1, 1, 0));
    return (time_axis){r->times, c, r->times ? calendar_elapsed(c, r->times[0]) : 0, (double)four_centuries / 400};
}

double time_axis_at(const time_axis *axis, int64_t step) {
    return axis->times ? (double)(calendar_elapsed(axis->calendar, axis->times[step]) - axis->start) / axis->year
                       : (double)step;
}

void sequence_add(statistic what, double *states, const double *values, int64_t size, const time_axis *axis,
                  int64_t first_step, int64_t count) {
    bool uses_time = statistic_is(what)->yields == YIELDS_RATE;
    for (int64_t step = first_step; step < first_step + count; step++, values += size)
        statistic_is(what)->fold->add(states, values, size, (double)step, uses_time ? time_axis_at(axis, step) : 0);
}

void sequence_finish(statistic what, double *states, int64_t size, double *out) {
    const sequence_fold *fold = statistic_is(what)->fold;
    for (int64_t i = 0; i < size; i++)
        out[i] = fold->result(states + i * fold->width);
    memset(states, 0, size * fold->width * sizeof *states);
}

int64_t steps_in_batch(const view *v, area a) {
    return MAX(1, BATCH_BYTES / (a.w * a.h * (type_size(v->raster.type) + 1)));
}

k2r_status read_many_steps(task *t, view *v, plane first, int64_t count, area a, double *out) {
    for (int64_t done = 0, batch = steps_in_batch(v, a); done < count; done += batch) {
        TRY(task_check(t));
        TRY(view_read_physical_steps(t, v, (plane){first.step + done, first.band}, MIN(batch, count - done), a,
                                     out + done * a.w * a.h));
    }
    return K2R_OK;
}
