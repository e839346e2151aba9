/* Dates as text. There is one grammar, of which each use takes a part. */
#pragma once

#include "time/calendar.h"

/* For paths. Reads 2020-01, 2020-01-31, 2020-01-31T06, 2020-01-31T0600, 2020-01-31T06:00:00.5Z and so on, as the first
 * and last instant that the text covers. */
bool parse_period(const char *text, instant *first, instant *last);

/* As people and spreadsheets write it, year first: also with slashes or dots, without zeros, compact, or with a time
 * zone. Gives the first instant, in UTC. False if the calendar has no such day. */
bool parse_time(const char *text, calendar c, instant *out);

/* What follows "since" in CF's units. It also takes short years, as in 1-1-1 0:0:0.0, and a zone with no sign. */
bool parse_origin(const char *text, calendar c, instant *out);

/* The years that a bare number may be taken for. */
static inline bool is_likely_year(int64_t year) {
    return year >= 1500 && year <= 2500;
}
