/* The calendars of the CF conventions. */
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
