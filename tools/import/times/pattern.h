/* Patterns that say where the time is in a path: %Y %y %m %b %d %j %H %M %S, * for any text, ? for any character and #
 * for a digit. Letters match in either case. */
#pragma once

#include "time/calendar.h"

enum { LONGEST_PATTERN = 255 };

/* A date as it is read, piece by piece. Starts as NO_FIELDS. */
typedef struct {
    int year, month, day, day_of_year, hour, minute, second;
} date_fields;

static const date_fields NO_FIELDS = {-1, -1, -1, -1, -1, -1, -1};

/* Reads the field that a pattern's letter names, and returns its end, or NULL. A field that is already set stays.
 * `may_be_short` lets a month, day or hour lack its leading zeros. */
const char *read_date_field(const char *text, char letter, bool may_be_short, date_fields *fields);
/* False if no calendar has such a date. Days of the year are counted in `c`. */
bool instant_of_fields(date_fields fields, calendar c, instant *time);

k2r_status pattern_check(task *t, const char *pattern);
/* Whether all of `text` fits. */
bool pattern_match(const char *pattern, const char *text, date_fields *fields);
/* Wherever in the path it fits best: as its whole end, else within the file's name, else anywhere. */
bool pattern_find(const char *pattern, const char *path, date_fields *fields);
