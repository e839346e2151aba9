#include "import/times/pattern.h"

#include <stdio.h>
#include <strings.h>

static const struct field_form {
    char letter;
    int digits, least, most;
    size_t place;
} FIELDS[] = {{'Y', 4, 0, 9999, offsetof(date_fields, year)}, {'y', 2, 0, 99, offsetof(date_fields, year)},
              {'m', 2, 1, 12, offsetof(date_fields, month)},  {'b', 0, 1, 12, offsetof(date_fields, month)},
              {'d', 2, 1, 31, offsetof(date_fields, day)},    {'j', 3, 1, 366, offsetof(date_fields, day_of_year)},
              {'H', 2, 0, 23, offsetof(date_fields, hour)},   {'M', 2, 0, 59, offsetof(date_fields, minute)},
              {'S', 2, 0, 59, offsetof(date_fields, second)}};

static const struct field_form *field_named(char letter) {
    for (size_t i = 0; i < COUNT_OF(FIELDS); i++)
        if (FIELDS[i].letter == letter)
            return &FIELDS[i];
    return NULL;
}

/* In English, whole or as three letters. */
static const char *read_month_name(const char *text, int *month) {
    static const char *const names[] = {"january", "february", "march",     "april",   "may",      "june",
                                        "july",    "august",   "september", "october", "november", "december"};
    for (*month = 1; *month <= 12; ++*month) {
        const char *name = names[*month - 1];
        if (strncasecmp(text, name, 3) == 0)
            return text + (strncasecmp(text, name, strlen(name)) == 0 ? strlen(name) : 3);
    }
    return NULL;
}

const char *read_date_field(const char *text, char letter, bool may_be_short, date_fields *fields) {
    const struct field_form *form = field_named(letter);
    if (!form)
        return NULL;
    int value = 0, digits = 0;
    for (; digits < form->digits && is_digit(*text); digits++)
        value = value * 10 + *text++ - '0';
    if (letter == 'b')
        text = read_month_name(text, &value);
    bool is_whole = digits == form->digits || (digits && may_be_short && strchr("mdjH", letter));
    if (!text || !is_whole || value < form->least || value > form->most)
        return NULL;
    int *field = (int *)((char *)fields + form->place);
    if (*field < 0)
        *field = letter != 'y' ? value : value + (value < 69 ? 2000 : 1900);
    return text;
}

bool instant_of_fields(date_fields f, calendar c, instant *time) {
    int64_t seconds = (MAX(f.hour, 0) * INT64_C(60) + MAX(f.minute, 0)) * 60 + MAX(f.second, 0);
    if (f.day_of_year > 0) {
        *time = calendar_add(c, instant_of(f.year, 1, 1, seconds * 1000),
                             (f.day_of_year - INT64_C(1)) * MILLISECONDS_A_DAY);
        return f.year >= 0 && instant_parts(*time).year == f.year;
    }
    *time = instant_of(f.year, MAX(f.month, 1), MAX(f.day, 1), seconds * 1000);
    return f.year >= 0 && (calendar_has(CALENDAR_ALL_LEAP, *time) || calendar_has(CALENDAR_360_DAY, *time));
}

k2r_status pattern_check(task *t, const char *pattern) {
    if (strlen(pattern) > LONGEST_PATTERN)
        return FAIL(t, K2R_TOO_BIG, "it is past the limit of %d bytes", LONGEST_PATTERN);
    bool has[128] = {0};
    for (const char *at = pattern; (at = strchr(at, '%')); at += 2) {
        if (at[1] != '%' && !field_named(at[1]))
            return FAIL(t, K2R_INVALID, "'%.2s' is not one of %%Y %%y %%m %%b %%d %%j %%H %%M %%S", at);
        has[(int)at[1]] = true;
    }
    if (!has['Y'] && !has['y'])
        return FAIL(t, K2R_INVALID, "it needs a year, %%Y");
    if (has['M'] && !has['H'])
        return FAIL(t, K2R_INVALID, "it has minutes, %%M, but no hour; a month is %%m");
    if (has['d'] && !has['m'] && !has['b'])
        return FAIL(t, K2R_INVALID, "it has a day, %%d, but no month, %%m; a day of the year is %%j");
    return K2R_OK;
}

static bool is_field(const char *pattern) {
    return pattern[0] == '%' && pattern[1] != '%';
}

static bool matches_character(char wanted, char c) {
    return c && (wanted == c || wanted == '?' || (wanted == '#' && is_digit(c)) ||
                 (is_letter(c) && (wanted | 32) == (c | 32)));
}

/* Matches up to the next star or the end, to which it moves `*pattern`. Returns the end in `text`, or NULL. */
static const char *match_segment(const char **pattern, const char *text, date_fields *fields) {
    const char *p = *pattern;
    for (bool follows_field = false; text && *p && *p != '*'; p++) {
        bool starts_field = is_field(p);
        p += *p == '%';
        if (starts_field)
            text = read_date_field(text, *p, !follows_field && !is_field(p + 1), fields);
        else
            text = matches_character(*p, *text) ? text + 1 : NULL;
        follows_field = starts_field;
    }
    *pattern = p;
    return text;
}

/* Each part between stars takes the first place where it fits, so the work is at most the product of the lengths.
 * A star never ends inside a number that a field would go on with, nor starts inside one unless `splits_numbers`. */
static bool match(const char *pattern, const char *text, bool splits_numbers, date_fields *fields) {
    const char *start = text;
    *fields = NO_FIELDS;
    for (bool floats = false;; floats = true, pattern++) {
        for (;; text++) {
            const char *rest = pattern;
            date_fields tried = *fields;
            bool starts_inside = floats && is_field(pattern) && text > start && is_digit(text[-1]);
            const char *end = starts_inside ? NULL : match_segment(&rest, text, &tried);
            bool ends_inside = end && rest - pattern >= 2 && is_field(rest - 2) && is_digit(*end);
            if (end && (*rest ? splits_numbers || !ends_inside : !*end)) {
                pattern = rest, text = end, *fields = tried;
                break;
            }
            if (!floats || !*text)
                return false;
        }
        if (!*pattern)
            return true;
    }
}

bool pattern_match(const char *pattern, const char *text, date_fields *fields) {
    return match(pattern, text, false, fields);
}

/* As many components as the pattern has. */
static const char *end_of_path(const char *pattern, const char *path) {
    int slashes = 0;
    for (; *pattern; pattern++)
        slashes += *pattern == '/';
    const char *at = path + strlen(path);
    while (at > path && (at[-1] != '/' || slashes--))
        at--;
    return at;
}

bool pattern_find(const char *pattern, const char *path, date_fields *fields) {
    char loose[LONGEST_PATTERN + 3];
    snprintf(loose, sizeof loose, "*%s*", pattern);
    const char *end = end_of_path(pattern, path);
    return match(pattern, end, false, fields) || match(loose, end, false, fields) || match(loose, end, true, fields) ||
           match(loose, path, false, fields) || match(loose, path, true, fields);
}
