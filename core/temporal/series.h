/* What the functions of a series share. */
#pragma once

#include "kinds/computed.h"
#include "statistics/statistic.h"
#include "time/calendar.h"

/* Each refuses a view that `what`, such as "cumsum", cannot work on. */
k2r_status need_series(task *t, const view *v, const char *what);
k2r_status need_times(task *t, const view *v, const char *what);

/* Where steps lie on the axis of a trend: in years of the series' calendar, or by index if it has no times. */
typedef struct {
    const instant *times;
    calendar calendar;
    int64_t start;
    double year; /* in milliseconds, on average */
} time_axis;

time_axis time_axis_of(const raster *r);
double time_axis_at(const time_axis *axis, int64_t step);

/* Passes `count` steps of physical values, `size` to a step, through the states of a statistic BY_SEQUENCE. */
void sequence_add(statistic what, double *states, const double *values, int64_t size, const time_axis *axis,
                  int64_t first_step, int64_t count);
/* Leaves the states as they started. */
void sequence_finish(statistic what, double *states, int64_t size, double *out);

/* As `view_read_physical_steps`, for any number of steps, in little more memory than `out`. */
k2r_status read_many_steps(task *t, view *v, plane first, int64_t count, area a, double *out);
/* How many steps of an area are best read at once. */
int64_t steps_in_batch(const view *v, area a);
