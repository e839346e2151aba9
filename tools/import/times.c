#include "import/times.h"

#include <fcntl.h>

#include "base/file.h"
#include "time/date.h"

/* Y, M, D, J (day of the year), h, m and s are digits, and ? is a separator or none. The fullest come first,
 * and those without a whole date could as well be serial numbers. */
static const struct {
    const char *pattern;
    bool is_whole_date;
} FORMS[] = {{"YYYY?MM?DD?hh?mm?ss", true}, {"YYYY?MM?DD?hh?mm", true}, {"YYYY?MM?DD?hh", true}, {"YYYY?MM?DD", true},
             {"YYYYJJJ?hh?mm", false},      {"YYYY?JJJ", false},        {"YYYY?MM", false},      {"YYYY", false}};

static bool match_at(const char *text, const char *pattern, instant *time) {
    int fields[128] = {['M'] = !strchr(pattern, 'M'), ['D'] = !strchr(pattern, 'D'), ['J'] = !strchr(pattern, 'J')};
    for (; *pattern; pattern++) {
        if (*pattern == '?')
            text += *text && strchr(pattern[1] == 'h' ? "-_.: Tt" : "-_.:", *text);
        else if (is_digit(*text))
            fields[(int)*pattern] = fields[(int)*pattern] * 10 + *text++ - '0';
        else
            return false;
    }
    int year = fields['Y'], month = fields['M'], day = fields['D'];
    if (is_digit(*text) || !is_likely_year(year) || month < 1 || month > 12 || day < 1 || day > 31 || fields['J'] < 1 ||
        fields['h'] > 23 || fields['m'] > 59 || fields['s'] > 59)
        return false;
    instant date = instant_of(year, month, day, ((fields['h'] * INT64_C(60) + fields['m']) * 60 + fields['s']) * 1000);
    *time = fields['J'] > 1 ? calendar_add(CALENDAR_PROLEPTIC, date, (fields['J'] - INT64_C(1)) * MILLISECONDS_A_DAY)
                            : date;
    return instant_parts(*time).year == year &&
           (calendar_has(CALENDAR_ALL_LEAP, date) || calendar_has(CALENDAR_360_DAY, date));
}

static bool find_in_name(const char *name, const char *pattern, int skipped, instant *time) {
    for (const char *at = name; *at; at++)
        if ((at == name || !is_digit(at[-1])) && match_at(at, pattern, time) && !skipped--)
            return true;
    return false;
}

static int by_time(const void *a, const void *b) {
    return (*(const instant *)a > *(const instant *)b) - (*(const instant *)a < *(const instant *)b);
}

static bool are_distinct(const instant *times, int count) {
    SCOPED_MEMORY instant *sorted = malloc(count * sizeof *sorted);
    if (!sorted)
        return true; /* a repeat is still refused later, by name */
    qsort(memcpy(sorted, times, count * sizeof *sorted), count, sizeof *sorted, by_time);
    for (int i = 1; i < count; i++)
        if (sorted[i] == sorted[i - 1])
            return false;
    return true;
}

static bool fits_all(const char *const *paths, int count, const char *pattern, int skipped, instant *times) {
    for (int i = 0; i < count; i++)
        if (!find_in_name(basename(paths[i]), pattern, skipped, &times[i]))
            return false;
    return true;
}

/* A name may hold several dates, such as a model's run and its forecast. The first that tells the files apart wins. */
bool times_from_names(const char *const *paths, int count, instant *times) {
    const char *repeating = NULL;
    for (size_t form = 0; form < COUNT_OF(FORMS) && (FORMS[form].is_whole_date || !repeating); form++)
        for (int skipped = 0; fits_all(paths, count, FORMS[form].pattern, skipped, times); skipped++) {
            if (are_distinct(times, count))
                return true;
            if (FORMS[form].is_whole_date && !repeating)
                repeating = FORMS[form].pattern;
        }
    return repeating && fits_all(paths, count, repeating, 0, times);
}

static char *trimmed(char *text) {
    const char *padding = " \t\"',;";
    text += strspn(text, padding);
    for (char *end = text + strlen(text); end > text && strchr(padding, end[-1]);)
        *--end = 0;
    return text;
}

/* With no calendar of its own, a list may have dates from any. */
static bool parse_listed_time(const char *text, calendar c, instant *time) {
    return parse_time(text, c, time) || (c == CALENDAR_STANDARD && parse_time(text, CALENDAR_360_DAY, time));
}

k2r_status times_from_list(task *t, const char *path, calendar c, buffer *times) {
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC);
    SCOPED_BUFFER buffer text = {0};
    if (fd < 0)
        return FAIL_SYSTEM(t, "cannot open %s", path);
    if (read_text(t, fd, 256 << 20, &text) != K2R_OK)
        return FAIL_WITHIN(t, "%s", path);
    int number = 0;
    for (char *rest = (char *)text.data, *line; (line = strsep(&rest, "\n"));) {
        number++;
        line[strcspn(line, "#")] = 0;
        line = trimmed(line);
        instant time;
        if (!*line || (!times->size && !is_digit(*line) && !strstr(line, "19") && !strstr(line, "20")))
            continue; /* a heading */
        if (!parse_listed_time(line, c, &time))
            return FAIL(t, K2R_INVALID,
                        "%s, line %d: '%.60s' is not a time; write it year first, as 2020-01-31 or 2020-01-31T06:00",
                        path, number, line);
        put_bytes(times, &time, sizeof time);
    }
    return buffer_status(t, times);
}
