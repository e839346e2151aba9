#include "import/times/list.h"

#include "import/text/lines.h"
#include "store/raster.h"
#include "time/date.h"

static char *trimmed(char *text) {
    const char *padding = " \t\"',;";
    text += strspn(text, padding);
    for (char *end = text + strlen(text); end > text && strchr(padding, end[-1]);)
        *--end = 0;
    return text;
}

/* Drops the columns of remarks round the time. One with a digit or a dot stays, to be refused: it may be the time of
 * day, or a file's name, by which the list is not matched. */
static char *without_remarks(char *line) {
    char *first = line + strcspn(line, "0123456789."), *end = first;
    if (!*first)
        return line;
    for (char *at = first; *at; at++)
        end = is_digit(*at) || *at == '.' ? at : end;
    end += strcspn(end, ",;\t");
    while (first > line && !strchr(",;\t", first[-1]))
        first--;
    if (end - first < 7) /* "March, 2020" is not 2020 */
        return line;
    *end = 0;
    return trimmed(first);
}

/* Words before the first time. A line with a year in it is more likely a time that must not be lost. */
static bool is_heading(const char *line) {
    return !is_digit(*line) && !strstr(line, "19") && !strstr(line, "20");
}

static k2r_status read_list(task *t, line_reader *lines, buffer *times) {
    for (bool has_line;;) {
        TRY(lines_next(t, lines, &has_line));
        if (!has_line)
            return times->size ? K2R_OK : FAIL(t, K2R_INVALID, "it lists no times");
        if (!lines->line.size || is_remark_line(buffer_text(&lines->line)))
            continue;
        char *line = (char *)lines->line.data;
        line[strcspn(line, "#")] = 0;
        line = trimmed(line);
        instant time;
        if (!*line || (!times->size && is_heading(line)))
            continue;
        line = without_remarks(line);
        if (!parse_time(line, CALENDAR_STANDARD, &time) && !parse_time(line, CALENDAR_360_DAY, &time))
            return FAIL(t, K2R_INVALID,
                        "line %lld: '%.60s' is not a time; write it year first, as 2020-01-31 or 2020-01-31T06:00",
                        (long long)lines->number, line);
        if (times->size / sizeof time == MOST_STEPS)
            return FAIL(t, K2R_TOO_BIG, "it is past the limit of %d steps", MOST_STEPS);
        put_bytes(times, &time, sizeof time);
        TRY(buffer_status(t, times));
    }
}

k2r_status times_from_list(task *t, const char *path, const char *charset, buffer *times) {
    SCOPED_LINES line_reader lines = NO_LINES;
    return lines_open(t, path, charset, &lines) || read_list(t, &lines, times) ? FAIL_WITHIN(t, "%s", path) : K2R_OK;
}
