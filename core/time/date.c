#include "time/date.h"

#include <math.h>
#include <strings.h>

enum { HOUR = 3600000, MINUTE = 60000, SECOND = 1000 };

/* A date being read, and how it was written. */
typedef struct {
    const char *rest;
    int64_t year;
    int year_digits, month, day; /* the month and the day are 0 if not given */
    long double clock;           /* in milliseconds */
    int64_t span;                /* of the clock's last digit in milliseconds, or 0 if there is no clock */
    int64_t zone;                /* milliseconds ahead of UTC */
    bool is_compact;             /* 20200131 */
    bool is_loose;               /* it is not as ISO 8601 has it */
    bool is_doubtful;            /* 06.30 or 06 30: to CF a fraction of an hour or a time zone, but not to people */
} written_date;

static int count_digits(const char *text) {
    return (int)MIN(strspn(text, "0123456789"), 99);
}

static int take_digits(written_date *d, int count) {
    int value = 0;
    for (; count; count--)
        value = value * 10 + *d->rest++ - '0';
    return value;
}

static bool skip_one_of(written_date *d, const char *characters) {
    bool found = *d->rest && strchr(characters, *d->rest);
    d->rest += found;
    return found;
}

static bool skip_spaces(written_date *d) {
    size_t count = strspn(d->rest, " ");
    d->rest += count;
    return count;
}

/* A month or a day with its separator. Leaves `*field` 0 if there is none. */
static bool take_date_field(written_date *d, int most, int *field) {
    char separator = *d->rest;
    if (!skip_one_of(d, "-/."))
        return true;
    int digits = count_digits(d->rest);
    d->is_loose |= separator != '-' || digits != 2;
    *field = digits <= 2 ? take_digits(d, digits) : 0;
    return *field >= 1 && *field <= most;
}

static bool take_date(written_date *d) {
    int sign = skip_one_of(d, "-") ? -1 : 1, digits = count_digits(d->rest);
    d->is_loose = d->is_compact = digits >= 8;
    d->year_digits = d->is_compact ? 4 : digits;
    if (d->year_digits < 1 || d->year_digits > 6)
        return false;
    d->year = (int64_t)sign * take_digits(d, d->year_digits);
    if (!d->is_compact)
        return take_date_field(d, 12, &d->month) && take_date_field(d, 31, &d->day);
    d->month = take_digits(d, 2);
    d->day = take_digits(d, 2);
    return d->month >= 1 && d->month <= 12 && d->day >= 1 && d->day <= 31;
}

static void take_fraction(written_date *d) {
    d->is_doubtful |= d->span == HOUR;
    d->is_loose |= d->span != SECOND || !is_digit(*d->rest);
    for (long double worth = d->span; is_digit(*d->rest); d->span = MAX(1, d->span / 10))
        d->clock += take_digits(d, 1) * (worth /= 10);
}

static bool take_clock(written_date *d) {
    static const int units[] = {HOUR, MINUTE, SECOND}, limits[] = {24, 60, 60};
    size_t gap = strspn(d->rest, " Tt_");
    if (!d->day || !is_digit(d->rest[gap]))
        return true;
    d->is_loose |= gap != 1 || !strchr("T ", *d->rest);
    d->rest += gap;
    for (int field = 0; field < 3 && (!field || skip_one_of(d, ":") || is_digit(*d->rest)); field++) {
        int digits = count_digits(d->rest);
        if (!digits || (digits > 1 && digits % 2))
            return false;
        int value = take_digits(d, MIN(digits, 2));
        if (value > limits[field])
            return false;
        d->is_loose |= digits == 1 || value == limits[field];
        d->span = units[field];
        d->clock += (long double)value * units[field];
    }
    if (skip_one_of(d, "."))
        take_fraction(d);
    return true;
}

/* +01:00, -0600, Z, UTC, UTC+1 or nothing. */
static bool take_zone(written_date *d) {
    if (same_text(d->rest, "Z"))
        d->rest++;
    if (!*d->rest)
        return true;
    d->is_loose = true;
    bool stands_apart = skip_spaces(d);
    if (strncasecmp(d->rest, "UTC", 3) == 0 || strncasecmp(d->rest, "GMT", 3) == 0)
        d->rest += 3;
    else
        skip_one_of(d, "Zz");
    skip_spaces(d);
    if (!*d->rest)
        return true;
    int sign = *d->rest == '-' ? -1 : 1;
    bool has_sign = skip_one_of(d, "+-");
    int digits = count_digits(d->rest);
    if (!d->day || digits < 1 || digits > 4 || (!has_sign && !stands_apart))
        return false;
    d->is_doubtful |= !has_sign;
    int hours = take_digits(d, digits > 2 ? digits - 2 : digits);
    int minutes = digits > 2 || skip_one_of(d, ":") ? take_digits(d, MIN(count_digits(d->rest), 2)) : 0;
    d->zone = sign * ((int64_t)hours * HOUR + (int64_t)minutes * MINUTE);
    skip_spaces(d);
    return hours <= 24 && minutes <= 59 && !*d->rest;
}

static bool read_date(const char *text, written_date *d) {
    *d = (written_date){.rest = text};
    return take_date(d) && take_clock(d) && take_zone(d);
}

static instant first_day(const written_date *d) {
    return instant_of(d->year, MAX(d->month, 1), MAX(d->day, 1), 0);
}

static bool to_utc(const written_date *d, calendar c, instant *out) {
    *out = calendar_add(c, first_day(d), llroundl(d->clock) - d->zone);
    return calendar_has(c, first_day(d));
}

bool parse_period(const char *text, instant *first, instant *last) {
    written_date d;
    if (!read_date(text, &d) || d.is_loose || d.year_digits < 4 || !d.month)
        return false;
    *first = first_day(&d) + (int64_t)(d.clock + 1e-6L);
    *last = *first + (d.span ? d.span : (d.day ? 1 : INT64_C(31)) * MILLISECONDS_A_DAY) - 1;
    return true;
}

bool parse_time(const char *text, calendar c, instant *out) {
    written_date d;
    return read_date(text, &d) && d.year_digits == 4 && !d.is_doubtful &&
           ((d.month && !d.is_compact) || is_likely_year(d.year)) && to_utc(&d, c, out);
}

bool parse_origin(const char *text, calendar c, instant *out) {
    written_date d;
    return read_date(text, &d) && llabs(d.year) <= MOST_YEAR / 2 && to_utc(&d, c, out);
}
