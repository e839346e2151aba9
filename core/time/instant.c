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
