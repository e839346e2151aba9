#include "time/calendar.h"

#include <math.h>
#include <stdio.h>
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

bool parse_time_zone(const char *text, int64_t *ahead) {
    text += strspn(text, " ");
    text += strncasecmp(text, "UTC", 3) == 0 || strncasecmp(text, "GMT", 3) == 0 ? 3 : (*text | 32) == 'z';
    text += strspn(text, " ");
    *ahead = 0;
    if (!*text)
        return true;
    const char *digits = text + (*text == '-' || *text == '+');
    char *end;
    long hours = is_digit(*digits) ? strtol(digits, &end, 10) : -1, minutes = 0;
    if (hours < 0)
        return false;
    if (*end == ':')
        minutes = strtol(end + 1, &end, 10);
    else if (end - digits > 2)
        minutes = hours % 100, hours /= 100;
    if (hours > 24 || minutes < 0 || minutes > 59)
        return false;
    *ahead = (*text == '-' ? -1 : 1) * (hours * 60 + minutes) * 60000;
    return !end[strspn(end, " ")];
}

/* Reads a number after one of the separators, or leaves both alone. */
static void take_field(const char **text, const char *separators, long double *value) {
    size_t skipped = strspn(*text, separators);
    if (skipped && is_digit((*text)[skipped]))
        *text += skipped + scan_number(*text + skipped, value);
}

/* UDUNITS is lenient: 1-1-1 0:0:0.0 is a date. */
static bool parse_origin(const char *text, calendar c, instant *origin) {
    char *after_year;
    long year = strtol(text, &after_year, 10);
    long double month = 1, day = 1, hours = 0, minutes = 0, seconds = 0;
    if (after_year == text || labs(year) > MOST_YEAR / 2)
        return false;
    text = after_year;
    take_field(&text, "-", &month);
    take_field(&text, "-", &day);
    take_field(&text, " T_", &hours);
    take_field(&text, ":", &minutes);
    take_field(&text, ":", &seconds);
    int64_t ahead;
    if (month < 1 || month > 12 || day < 1 || day > 31 || hours > 24 || minutes > 60 || seconds > 61 ||
        !parse_time_zone(text, &ahead))
        return false;
    instant date = instant_of(year, (int)month, (int)day, 0);
    *origin = calendar_add(c, date, llroundl(((hours * 60 + minutes) * 60 + seconds) * 1000) - ahead);
    return calendar_has(c, date);
}

bool parse_time_units(const char *text, calendar c, time_units *out) {
    static const struct {
        const char *names;
        double milliseconds;
        int months;
    } units[] = {{" nanosecond ns ", 1e-6, 0},    {" microsecond us ", 1e-3, 0},
                 {" millisecond msec ms ", 1, 0}, {" second sec s ", 1e3, 0},
                 {" minute min ", 6e4, 0},        {" hour hr h ", 36e5, 0},
                 {" day d ", 864e5, 0},           {" week ", 7 * 864e5, 0},
                 {" month ", 30 * 864e5, 1},      {" year yr common_year ", 360 * 864e5, 12}};
    char word[32], since[8], spaced[40];
    int used = 0;
    if (c == CALENDAR_UNKNOWN || sscanf(text, " %31s %7s %n", word, since, &used) != 2 ||
        (strcasecmp(since, "since") != 0 && strcasecmp(since, "after") != 0))
        return false;
    size_t length = strlen(word);
    snprintf(spaced, sizeof spaced, " %.*s ", (int)(length - (length > 2 && (word[length - 1] | 32) == 's')), word);
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcasestr(units[i].names, spaced)) {
            *out = (time_units){c, 0, units[i].milliseconds, c == CALENDAR_360_DAY ? 0 : units[i].months};
            return parse_origin(text + used, c, &out->origin);
        }
    return false;
}

/* CF leaves months vague. Files that use them mean calendar months, and a fraction is a part of that month. */
static instant add_months(const time_units *units, double months) {
    civil_time start = instant_parts(units->origin);
    int64_t whole = (int64_t)floor(months + 1e-4);
    instant first = instant_of(start.year, start.month, 1, 0) + whole * 31 * MILLISECONDS_A_DAY;
    civil_time from = instant_parts(first), to = instant_parts(first + INT64_C(31) * MILLISECONDS_A_DAY);
    int64_t days =
        day_number(units->calendar, to.year, to.month, 1) - day_number(units->calendar, from.year, from.month, 1);
    double part = months - (double)whole < 1e-4 ? 0 : months - (double)whole;
    return calendar_add(units->calendar, first,
                        (MIN(start.day, days) - 1) * MILLISECONDS_A_DAY + start.milliseconds +
                            1000 * llround(part * (double)days * 86400));
}

bool time_from_units(const time_units *units, double value, instant *out) {
    double milliseconds = value * units->milliseconds;
    if (!(fabs(milliseconds) < 360.0 * MILLISECONDS_A_DAY * MOST_YEAR / 3))
        return false;
    /* Hours or days in floating point are not exact below a second. */
    int64_t rounded = units->milliseconds > 1000 ? 1000 * llround(milliseconds / 1000) : llround(milliseconds);
    *out = units->months ? add_months(units, value * units->months)
                         : calendar_add(units->calendar, units->origin, rounded);
    return true;
}
