/* Times as numbers, in the units of the CF conventions. */
#pragma once

#include "time/calendar.h"

/* How a number spells a date, where it does not count from an origin. */
typedef enum {
    COUNTED,
    SPELLS_YEAR,        /* 2020.5 */
    SPELLS_MONTH,       /* 202001.5 */
    SPELLS_DAY_OF_YEAR, /* 2020031.5 */
    SPELLS_DAY,         /* 20200131.5 */
    SPELLS_HOUR,        /* 2020013106 */
    SPELLS_MINUTE,
    SPELLS_SECOND
} time_spelling;

typedef struct {
    calendar calendar;
    time_spelling spelling;
    instant origin;
    double milliseconds; /* in one unit */
    int months;          /* in one unit, if it is months or years */
} time_units;

/* "hours since 1900-01-01 00:00:00" and the like; CDO's "day as %Y%m%d.%f"; and "YYYYMMDD". */
bool parse_time_units(const char *text, calendar c, time_units *out);
/* The milliseconds in "hours" and the like, or 0. */
double parse_duration_unit(const char *text);
/* The spelling that a number of this many digits would have, or COUNTED. */
time_spelling spelling_of(double value);
/* False if the value is not a time. */
bool time_from_units(const time_units *units, double value, instant *out);
