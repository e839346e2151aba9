#include "time/instant.h"

#include <stdio.h>

civil_time instant_parts(instant time) {
    int64_t days = floor_div(time, MILLISECONDS_A_DAY), months = floor_div(days, 31), year = floor_div(months, 12);
    return (civil_time){year, (int)(months - year * 12) + 1, (int)(days - months * 31) + 1,
                        time - days * MILLISECONDS_A_DAY};
}

number_text format_instant(instant time) {
    civil_time c = instant_parts(time);
    int seconds = (int)(c.milliseconds / 1000), fraction = (int)(c.milliseconds % 1000);
    number_text out;
    int length = snprintf(out.text, sizeof out.text, "%s%04d-%02d-%02dT%02d:%02d:%02d", c.year < 0 ? "-" : "",
                          abs((int)c.year), c.month, c.day, seconds / 3600, seconds / 60 % 60, seconds % 60);
    if (fraction)
        snprintf(out.text + length, sizeof out.text - length, ".%03d", fraction);
    return out;
}

/* Two digits within lo..hi, or -1. */
static int take_pair(const char **text, int lo, int hi) {
    const char *at = *text;
    if (!is_digit(at[0]) || !is_digit(at[1]))
        return -1;
    *text += 2;
    int value = (at[0] - '0') * 10 + at[1] - '0';
    return value >= lo && value <= hi ? value : -1;
}

/* Adds the time of day to `first`, and narrows `span` to the last field given. */
static bool take_time_of_day(const char *text, instant *first, int64_t *span) {
    static const int units[] = {3600000, 60000, 1000};
    for (int field = 0; field < 3 && (!field || (*text && *text != 'Z')); field++) {
        text += field && *text == ':';
        int value = take_pair(&text, 0, field ? 59 : 23);
        if (value < 0)
            return false;
        *span = units[field];
        *first += value * *span;
    }
    if (*text == '.' && is_digit(text[1]))
        for (text++; is_digit(*text); text++)
            if (*span > 1)
                *first += (*text - '0') * (*span /= 10);
    return !*text || same_text(text, "Z");
}

bool parse_period(const char *text, instant *first, instant *last) {
    size_t sign = *text == '-', digits = strspn(text + sign, "0123456789");
    if (digits < 4 || digits > 6 || text[sign + digits] != '-')
        return false;
    int64_t year = strtol(text, NULL, 10), span = INT64_C(31) * MILLISECONDS_A_DAY;
    text += sign + digits + 1;
    int month = take_pair(&text, 1, 12), day = 1;
    if (month > 0 && *text == '-') {
        text++;
        day = take_pair(&text, 1, 31);
        span = MILLISECONDS_A_DAY;
    }
    if (month < 0 || day < 0)
        return false;
    *first = instant_of(year, month, day, 0);
    if (*text &&
        (span != MILLISECONDS_A_DAY || (*text != 'T' && *text != ' ') || !take_time_of_day(text + 1, first, &span)))
        return false;
    *last = *first + span - 1;
    return true;
}
