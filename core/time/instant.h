/* Times of a series. An instant is a date and time of day packed in order, as if every month had 31 days, so one
 * representation serves every calendar: 30 February is just a date. */
#pragma once

#include "base/number.h"

typedef int64_t instant;

enum { MILLISECONDS_A_DAY = 86400000, MOST_YEAR = 999999 };

static inline instant instant_of(int64_t year, int month, int day, int64_t milliseconds) {
    return ((year * 12 + month - 1) * 31 + day - 1) * MILLISECONDS_A_DAY + milliseconds;
}

typedef struct {
    int64_t year;
    int month, day;
    int64_t milliseconds;
} civil_time;

civil_time instant_parts(instant time);

/* ISO 8601, with seconds. */
number_text format_instant(instant time);
