#include "time/units.h"

#include <math.h>
#include <stdio.h>
#include <strings.h>

#include "time/date.h"

typedef struct {
    const char *names;
    double milliseconds;
    int months;
} unit;

static const unit UNITS[] = {{" nanosecond ns ", 1e-6, 0},    {" microsecond us ", 1e-3, 0},
                             {" millisecond msec ms ", 1, 0}, {" second sec s ", 1e3, 0},
                             {" minute min ", 6e4, 0},        {" hour hr h ", 36e5, 0},
                             {" day d ", 864e5, 0},           {" week ", 7 * 864e5, 0},
                             {" month ", 30 * 864e5, 1},      {" year yr common_year ", 360 * 864e5, 12}};

static const struct {
    const char *letters, *cdo;
} SPELLINGS[] = {[SPELLS_YEAR] = {"YYYY", "year as %Y"},
                 [SPELLS_MONTH] = {"YYYYMM", "month as %Y%m"},
                 [SPELLS_DAY_OF_YEAR] = {"YYYYDDD", "day as %Y%j"},
                 [SPELLS_DAY] = {"YYYYMMDD", "day as %Y%m%d"},
                 [SPELLS_HOUR] = {"YYYYMMDDHH", "hour as %Y%m%d%H"},
                 [SPELLS_MINUTE] = {"YYYYMMDDHHMM", "minute as %Y%m%d%H%M"},
                 [SPELLS_SECOND] = {"YYYYMMDDHHMMSS", "second as %Y%m%d%H%M%S"}};

static const unit *unit_named(const char *word) {
    char spaced[40];
    size_t length = strnlen(word, 32);
    snprintf(spaced, sizeof spaced, " %.*s ", (int)(length - (length > 2 && (word[length - 1] | 32) == 's')), word);
    for (size_t i = 0; i < COUNT_OF(UNITS); i++)
        if (strcasestr(UNITS[i].names, spaced))
            return &UNITS[i];
    return NULL;
}

double parse_duration_unit(const char *text) {
    const unit *u = unit_named(text);
    return u && !u->months ? u->milliseconds : 0;
}

static time_spelling spelling_named(const char *text) {
    for (time_spelling s = SPELLS_YEAR; s <= SPELLS_SECOND; s++) {
        size_t length = strlen(SPELLINGS[s].cdo);
        if (strcasecmp(text, SPELLINGS[s].letters) == 0 ||
            (strncmp(text, SPELLINGS[s].cdo, length) == 0 && (!text[length] || same_text(text + length, ".%f"))))
            return s;
    }
    return COUNTED;
}

time_spelling spelling_of(double value) {
    for (time_spelling s = SPELLS_YEAR; s <= SPELLS_SECOND; s++) {
        double year = value / pow(10, (double)strlen(SPELLINGS[s].letters) - 4);
        if (fabs(year) < MOST_YEAR && is_likely_year((int64_t)year))
            return s;
    }
    return COUNTED;
}

bool parse_time_units(const char *text, calendar c, time_units *out) {
    char word[32], since[8];
    int used = 0;
    *out = (time_units){c, spelling_named(text)};
    if (c == CALENDAR_UNKNOWN || out->spelling)
        return c != CALENDAR_UNKNOWN;
    if (sscanf(text, " %31s %7s %n", word, since, &used) != 2 ||
        (strcasecmp(since, "since") != 0 && strcasecmp(since, "after") != 0 && strcasecmp(since, "from") != 0))
        return false;
    const unit *u = unit_named(word);
    if (!u)
        return false;
    out->milliseconds = u->milliseconds;
    out->months = c == CALENDAR_360_DAY ? 0 : u->months;
    return parse_origin(text + used, c, &out->origin);
}

/* Hours or days in floating point are not exact below a second. */
static int64_t whole_seconds(double milliseconds) {
    return 1000 * llround(milliseconds / 1000);
}

static instant months_later(instant first_of_month, int64_t months) {
    return first_of_month + months * 31 * MILLISECONDS_A_DAY;
}

static int64_t length_of_months(calendar c, instant first_of_month, int months) {
    return calendar_elapsed(c, months_later(first_of_month, months)) - calendar_elapsed(c, first_of_month);
}

/* CF leaves months vague. Files that use them mean calendar months, and a fraction is a part of that month. */
static instant add_months(calendar c, instant origin, double months) {
    civil_time start = instant_parts(origin);
    int64_t whole = (int64_t)floor(months + 1e-4);
    instant first = months_later(instant_of(start.year, start.month, 1, 0), whole);
    int64_t length = length_of_months(c, first, 1);
    double part = months - (double)whole < 1e-4 ? 0 : months - (double)whole;
    return calendar_add(c, first,
                        MIN((int64_t)start.day * MILLISECONDS_A_DAY, length) - MILLISECONDS_A_DAY + start.milliseconds +
                            whole_seconds(part * (double)length));
}

/* Takes the last digits off a number. */
static int take_last(int64_t *number, int modulus) {
    int digits = (int)(*number % modulus);
    *number /= modulus;
    return digits;
}

/* A fraction of a year is nearly always a count of months or half months, printed with few digits. */
static instant decimal_year(calendar c, int64_t year, double part) {
    instant first = instant_of(year, 1, 1, 0);
    if (fabs(part * 24 - round(part * 24)) < 0.015)
        return add_months(c, first, round(part * 24) / 2);
    return calendar_add(c, first, whole_seconds(part * (double)length_of_months(c, first, 12)));
}

static bool spelled_time(calendar c, time_spelling s, double value, instant *out) {
    if (!(value >= 0 && value < 1e14))
        return false;
    int64_t number = (int64_t)value, clock = 0;
    double part = value - (double)number, last_unit = MILLISECONDS_A_DAY;
    for (time_spelling field = s; field >= SPELLS_HOUR; field--) {
        int worth = field == SPELLS_HOUR     ? 3600000
                    : field == SPELLS_MINUTE ? 60000
                                             : 1000,
            count = take_last(&number, 100);
        if (count > (field == SPELLS_HOUR ? 24 : 59))
            return false;
        clock += (int64_t)count * worth;
        last_unit = MIN(last_unit, worth);
    }
    int day_of_year = s == SPELLS_DAY_OF_YEAR ? take_last(&number, 1000) : 1;
    int day = s >= SPELLS_DAY ? take_last(&number, 100) : 1;
    int month = s >= SPELLS_DAY || s == SPELLS_MONTH ? take_last(&number, 100) : 1;
    if (number > MOST_YEAR / 2 || month < 1 || month > 12 || day < 1 || day > 31 || day_of_year < 1)
        return false;
    instant date = instant_of(number, month, day, 0);
    if (!calendar_has(c, date))
        return false;
    date = calendar_add(c, date, (day_of_year - INT64_C(1)) * MILLISECONDS_A_DAY);
    *out = s == SPELLS_YEAR    ? decimal_year(c, number, part)
           : s == SPELLS_MONTH ? add_months(c, date, part)
                               : calendar_add(c, date, clock + whole_seconds(part * last_unit));
    return instant_parts(date).year == number;
}

bool time_from_units(const time_units *units, double value, instant *out) {
    if (units->spelling)
        return spelled_time(units->calendar, units->spelling, value, out);
    double milliseconds = value * units->milliseconds;
    if (!(fabs(milliseconds) < 360.0 * MILLISECONDS_A_DAY * MOST_YEAR / 3))
        return false;
    *out = units->months
               ? add_months(units->calendar, units->origin, value * units->months)
               : calendar_add(units->calendar, units->origin,
                              units->milliseconds > 1000 ? whole_seconds(milliseconds) : llround(milliseconds));
    return true;
}
