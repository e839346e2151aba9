/* The input's first line is a pattern for times, and the others are the names of a series' files. */
#include "fuzz.h"
#include "import/times/names.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    enum { MOST_NAMES = 8 };
    SCOPED_TASK task t = fuzz_task();
    SCOPED_MEMORY char *text = strndup((const char *)data, size);
    char *rest = text;
    const char *pattern = strsep(&rest, "\n"), *names[MOST_NAMES];
    int count = 0;
    while (rest && count < MOST_NAMES)
        names[count++] = strsep(&rest, "\n");

    instant times[MOST_NAMES];
    name_reading found;
    if (count && times_from_names(&t, names, count, times, &found) == K2R_OK && found.has_times)
        for (int i = 0; i < count; i++)
            if (instant_parts(times[i]).year < 1500 || instant_parts(times[i]).year > 2500)
                abort();
    date_fields fields;
    for (int i = 0; i < count && pattern_check(&t, pattern) == K2R_OK; i++)
        if (pattern_find(pattern, names[i], &fields) && instant_of_fields(fields, CALENDAR_PROLEPTIC, times) &&
            instant_parts(*times).year != fields.year)
            abort();
    return 0;
}
