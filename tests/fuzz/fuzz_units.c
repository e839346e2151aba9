/* The input is a calendar's number, a value, and then CF's units or a date. */
#include "fuzz.h"

#include "time/date.h"
#include "time/units.h"

/* Whatever is accepted is a day of its calendar, and prints as a text that reads back the same. */
static void check_time(calendar c, instant time) {
    instant first, last;
    if (!calendar_has(c, time) || !parse_period(format_instant(time).text, &first, &last) || first != time)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    cursor input = cursor_over(data, size);
    calendar c = (calendar)(get_fixed(&input, 1) % CALENDAR_UNKNOWN);
    double value = get_double(&input);
    if (input.failed)
        return 0;
    SCOPED_MEMORY char *text = strndup((const char *)input.at, cursor_left(&input));
    time_units units;
    instant time, last;
    if (parse_time_units(text, c, &units) && time_from_units(&units, value, &time))
        check_time(c, time);
    if (spelling_of(value) && time_from_units(&(time_units){c, spelling_of(value)}, value, &time))
        check_time(c, time);
    if (parse_time(text, c, &time))
        check_time(c, time);
    if ((parse_period(text, &time, &last) && last < time) || parse_duration_unit(text) < 0)
        abort();
    return 0;
}
