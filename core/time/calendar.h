/* The calendars and time units of the CF conventions. */
#pragma once

#include "time/instant.h"

typedef enum {
    CALENDAR_STANDARD,
    CALENDAR_PROLEPTIC,
    CALENDAR_JULIAN,
    CALENDAR_NOLEAP,
    CALENDAR_ALL_LEAP,
    CALENDAR_360_DAY,
    CALENDAR_UNKNOWN
} calendar;

/* NULL and "" are the standard one. */
calendar calendar_named(const char *name);
const char *calendar_name(calendar c);
bool calendar_has(calendar c, instant time);
/* Milliseconds since year 0 began. */
int64_t calendar_elapsed(calendar c, instant time);
/* Moves a time that the calendar has. */
instant calendar_add(calendar c, instant time, int64_t milliseconds);

/* "hours since 1900-01-01 00:00:00" and the like. */
typedef struct {
    calendar calendar;
    instant origin;
    double milliseconds; /* in one unit */
    int months;          /* in one unit, if it is months or years */
} time_units;

bool parse_time_units(const char *text, calendar c, time_units *out);
/* False if the value is not a time. */
bool time_from_units(const time_units *units, double value, instant *out);

/* "+01:00", "-0600", "Z", "UTC" or "", as milliseconds ahead of UTC. */
bool parse_time_zone(const char *text, int64_t *ahead);
