#include "time/calendar.h"

#include <math.h>
#include <strings.h>

static const char *const NAMES[CALENDAR_UNKNOWN][2] = {{"standard", "gregorian"},
                                                       {"proleptic_gregorian", "iso8601"},
                                                       {"julian", ""},
                                                       {"noleap", "365_day"},
                                                       {"all_leap", "366_day"},
                                                       {"360_day", "360"}};

calendar calendar_named(const char *name) {
    if (!name || !*name)
        return CALENDAR_STANDARD;
    calendar c = 0;
    while (c < CALENDAR_UNKNOWN && strcasecmp(name, NAMES[c][0]) != 0 && strcasecmp(name, NAMES[c][1]) != 0)
        c++;
    return c;
}

const char *calendar_name(calendar c) {
    return NAMES[c][0];
}

/* Days since the start of year 0. The standard calendar counts as the proleptic one does, and is Julian before
 * 15 October 1582. */
static int64_t day_number(calendar c, int64_t year, int month, int day) {
    static const int before_month[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    if (c == CALENDAR_360_DAY)
        return year * 360 + (int64_t)(month - 1) * 30 + day - 1;
    if (c == CALENDAR_STANDARD)
        return instant_of(year, month, day, 0) < instant_of(1582, 10, 15, 0)
                   ? day_number(CALENDAR_JULIAN, year, month, day) - 2
                   : day_number(CALENDAR_PROLEPTIC, year, month, day);
    int64_t februaries = year + (month > 2), leap_days = c == CALENDAR_NOLEAP     ? 0
                                                         : c == CALENDAR_ALL_LEAP ? februaries
                                                                                  : floor_div(februaries + 3, 4);
    if (c == CALENDAR_PROLEPTIC)
        leap_days += floor_div(februaries + 399, 400) - floor_div(februaries + 99, 100);
    return year * 365 + leap_days + before_month[month - 1] + day - 1;
}

static instant date_of(calendar c, int64_t number) {
    if (c == CALENDAR_STANDARD)
        return number < day_number(c, 1582, 10, 15) ? date_of(CALENDAR_JULIAN, number + 2)
                                                    : date_of(CALENDAR_PROLEPTIC, number);
    int64_t year = (int64_t)floor((double)number * 400 / (double)day_number(c, 400, 1, 1)) + 1;
    while (day_number(c, year, 1, 1) > number)
        year--;
    int month = 12;
    while (day_number(c, year, month, 1) > number)
        month--;
    return instant_of(year, month, (int)(number - day_number(c, year, month, 1)) + 1, 0);
}

int64_t calendar_elapsed(calendar c, instant time) {
    civil_time at = instant_parts(time);
    return day_number(c, at.year, at.month, at.day) * MILLISECONDS_A_DAY + at.milliseconds;
}

instant calendar_add(calendar c, instant time, int64_t milliseconds) {
    civil_time start = instant_parts(time);
    int64_t total = start.milliseconds + milliseconds, days = floor_div(total, MILLISECONDS_A_DAY);
    return date_of(c, day_number(c, start.year, start.month, start.day) + days) + total - days * MILLISECONDS_A_DAY;
}

bool calendar_has(calendar c, instant time) {
    return calendar_add(c, time, 0) == time;
}
