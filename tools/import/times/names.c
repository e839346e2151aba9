/* The general rule tries each form of date at each place where every name has it, and then chooses among those
 * readings. */
#include "import/times/names.h"

#include <stdio.h>

#include "time/date.h"

enum { MOST_READINGS = 16, MOST_PLACES = 8, LONGEST_PATH = 1024 };

typedef enum {
    WHOLE_DATE,
    PERIOD,       /* could as well be a serial number */
    LOOSE_PERIOD, /* and is believed only if its month varies */
} form_kind;

/* A letter is a field, as in a pattern; ? is a separator or none, and - is a separator, beside which a leading zero may
 * be missing. The fullest come first. */
static const struct form {
    const char *fields;
    form_kind kind;
    const char *rival; /* another way to read the same characters */
} FORMS[] = {{"Y?m?d?H?M?S", WHOLE_DATE},
             {"Y?m?d?H?M", WHOLE_DATE},
             {"Y?m?d?H", WHOLE_DATE},
             {"Y?m?d", WHOLE_DATE},
             {"Y-m-d", WHOLE_DATE},
             {"Y?b?d", WHOLE_DATE},
             {"d?b?Y", WHOLE_DATE},
             {"b?d?Y", WHOLE_DATE},
             {"d?m?Y", WHOLE_DATE, "m?d?Y"},
             {"m?d?Y", WHOLE_DATE},
             {"d-m-Y", WHOLE_DATE, "m-d-Y"},
             {"m-d-Y", WHOLE_DATE},
             {"Yj?H?M?S", PERIOD},
             {"Yj?H?M", PERIOD},
             {"Y?j", PERIOD},
             {"Y?m", PERIOD, "ymd"},
             {"Y?b", PERIOD},
             {"b?Y", PERIOD},
             {"Y-m", LOOSE_PERIOD},
             {"m-Y", LOOSE_PERIOD},
             {"Y", PERIOD}};

typedef struct {
    const char *start, *end;
    instant time;
} stamp;

static bool is_separator(char c) {
    return c && strchr("-_.:/ ", c);
}

static bool starts_with_date(const char *text) {
    date_fields fields = NO_FIELDS;
    for (const char *letter = "Ymd"; text && *letter; letter++)
        text = read_date_field(text + (*letter != 'Y' && is_separator(*text)), *letter, false, &fields);
    return text && fields.year >= 1900 && fields.year <= 2200 && !is_digit(*text);
}

/* What would be the hour is the rest of a year in 2020-01_2020-03, and a second date in 2020-01-01_2020-01-31. */
static bool ends_a_range(const char *date, const char *hour) {
    return is_digit(hour[-1]) ? date + strspn(date, "0123456789") < hour : starts_with_date(hour);
}

/* 10m, 1km and 25deg are sizes. */
static bool is_followed_by_unit(const char *end, char last_field) {
    if (last_field == 'Y')
        return *end == 'm' && !is_letter(end[1]);
    return strchr("HM", last_field) ? is_letter(*end) && !strchr("zuh", *end | 32)
                                    : last_field == 'b' && is_letter(*end);
}

static bool match_at(const char *text, const char *form, stamp *out) {
    date_fields fields = NO_FIELDS;
    bool is_loose = strchr(form, '-');
    const char *f = form;
    out->start = text;
    for (; text && *f; f++) {
        if (*f == '?' || *f == '-') {
            bool is_there = is_separator(*text) || (f[1] == 'H' && (*text | 32) == 't');
            text = is_there ? text + 1 : *f == '?' ? text : NULL;
        } else if (*f == 'H' && ends_a_range(out->start, text)) {
            return false;
        } else {
            text = read_date_field(text, *f, is_loose, &fields);
        }
    }
    out->end = text;
    if (text && *form == 'm' && *text == '-' && strspn(text + 1, "0123456789") == 4)
        return false; /* a month over many years, as in 01_1981-2010 */
    return text && !is_digit(*text) && !is_followed_by_unit(text, f[-1]) &&
           !(is_loose && f[-1] != 'Y' && is_letter(*text)) && is_likely_year(fields.year) &&
           instant_of_fields(fields, CALENDAR_PROLEPTIC, &out->time);
}

/* A year may follow a word, as in cover2001; a month or a day may not, as B04_2019 has none. */
static bool find_stamp(const char *name, const char *form, int skipped, stamp *out) {
    for (const char *at = name; *at; at++) {
        bool may_start = at == name || (!is_digit(at[-1]) && (*form == 'Y' || *form == 'y' || !is_letter(at[-1])));
        if (may_start && match_at(at, form, out) && !skipped--)
            return true;
    }
    return false;
}

typedef struct {
    const char *const *paths;
    int count;
    bool with_directories;
    instant *times, *scratch;
} name_list;

static const char *name_at(const name_list *names, int index) {
    const char *path = names->paths[index];
    size_t length = strlen(path), start = length;
    while (start && path[start - 1] == '/')
        start--;
    while (start && length - start < LONGEST_PATH && (names->with_directories || path[start - 1] != '/'))
        start--;
    return path + start;
}

typedef struct {
    const struct form *form;
    int skipped;
    stamp first; /* in the first name */
    bool is_distinct, varies;
} reading;

static bool read_all(const name_list *names, const char *form, int skipped, instant *times) {
    stamp found;
    for (int i = 0; i < names->count; i++) {
        if (!find_stamp(name_at(names, i), form, skipped, &found))
            return false;
        times[i] = found.time;
    }
    return true;
}

static bool are_distinct(const name_list *names) {
    instant *sorted = memcpy(names->scratch, names->times, names->count * sizeof *sorted);
    qsort(sorted, names->count, sizeof *sorted, compare_words);
    for (int i = 1; i < names->count; i++)
        if (sorted[i] == sorted[i - 1])
            return false;
    return true;
}

/* False if it is no reading after all. */
static bool weigh(const name_list *names, reading *r) {
    bool month_varies = false;
    for (int i = 1; i < names->count; i++) {
        r->varies |= names->times[i] != names->times[0];
        month_varies |= instant_parts(names->times[i]).month != instant_parts(names->times[0]).month;
    }
    r->is_distinct = are_distinct(names);
    return r->form->kind != LOOSE_PERIOD || (month_varies && r->is_distinct);
}

static bool is_taken(const reading *readings, int count, stamp s) {
    for (const reading *r = readings; r < readings + count; r++)
        if (s.start < r->first.end && r->first.start < s.end)
            return true;
    return false;
}

/* Those that share no characters, the fullest first. */
static int list_readings(const name_list *names, reading *readings) {
    int count = 0;
    for (const struct form *form = FORMS; form < FORMS + COUNT_OF(FORMS); form++)
        for (int skipped = 0; skipped < MOST_PLACES && count < MOST_READINGS; skipped++) {
            reading r = {form, skipped};
            if (!find_stamp(name_at(names, 0), form->fields, skipped, &r.first))
                break;
            if (!is_taken(readings, count, r.first) && read_all(names, form->fields, skipped, names->times) &&
                weigh(names, &r))
                readings[count++] = r;
        }
    return count;
}

/* As in cover_2019_20210604, where a period is followed by the day it was published. */
static bool is_release_of(const reading *date, const reading *period) {
    int64_t years_later = instant_parts(date->first.time).year - instant_parts(period->first.time).year;
    return date->form->kind == WHOLE_DATE && period->form->kind != WHOLE_DATE &&
           period->first.start < date->first.start && years_later > 0 && years_later <= 60;
}

/* The fullest that tells the files apart, as a forecast's time does and its run's does not; else a date that repeats.
 */
static const reading *choose(const reading *readings, int count) {
    const reading *best = NULL;
    for (const reading *r = readings; r < readings + count; r++)
        if (r->is_distinct && (!best || is_release_of(best, r)))
            best = r;
    bool has_date = count && readings->form->kind == WHOLE_DATE;
    if (has_date && (!best || (best->form->kind != WHOLE_DATE && readings->varies && !is_release_of(readings, best))))
        return readings;
    return best;
}

/* Whether it only ends the chosen one's range, or repeats its year or month. */
static bool agrees_with(const reading *other, const reading *chosen) {
    civil_time a = instant_parts(other->first.time), b = instant_parts(chosen->first.time);
    ptrdiff_t gap = other->first.start - chosen->first.end;
    if (other->form == chosen->form)
        return gap >= 0 && gap <= 4 && other->first.time >= chosen->first.time;
    return other->form->kind != WHOLE_DATE && a.year == b.year && (a.month == b.month || !other->form->fields[1]);
}

/* Whether every name can also be read by the rival form, with another result. Expects the chosen times in place. */
static bool has_rival(const name_list *names, const reading *chosen, stamp *rival) {
    const char *form = chosen->form->rival;
    return form && match_at(chosen->first.start, form, rival) &&
           read_all(names, form, chosen->skipped, names->scratch) &&
           memcmp(names->scratch, names->times, names->count * sizeof(instant)) != 0;
}

static void by_general_rule(const name_list *names, name_reading *out) {
    reading readings[MOST_READINGS];
    int count = list_readings(names, readings);
    const reading *chosen = choose(readings, count);
    if (!chosen || (names->with_directories && !chosen->is_distinct))
        return;
    read_all(names, chosen->form->fields, chosen->skipped, names->times);
    stamp first = chosen->first, other = {0};
    int length = (int)(first.end - first.start);
    snprintf(out->source, sizeof out->source, "the %s, such as '%.*s'", names->with_directories ? "paths" : "names",
             length, first.start);
    if (has_rival(names, chosen, &other)) {
        out->has_times = chosen->form->kind != WHOLE_DATE; /* neither order of day and month is the likelier */
        snprintf(out->doubt, sizeof out->doubt, "'%.*s' in %.200s could be %.10s or %.10s", length, first.start,
                 name_at(names, 0), format_instant(first.time).text, format_instant(other.time).text);
        return;
    }
    out->has_times = true;
    for (const reading *r = readings; r < readings + count && !*out->doubt; r++)
        if (r != chosen && (r->varies || names->count == 1 || r < chosen) && !agrees_with(r, chosen))
            snprintf(out->doubt, sizeof out->doubt, "the time in %.200s is taken to be '%.*s', but could be '%.*s'",
                     name_at(names, 0), length, first.start, (int)(r->first.end - r->first.start), r->first.start);
}

static void place_parts_of_months(const name_list *names, name_reading *out) {
    int most = 0;
    for (int i = 0; i < names->count; i++)
        most = MAX(most, part_of_month(name_at(names, i)));
    bool are_pentads = most > 3 || strcasestr(names->paths[0], "pentad");
    for (int i = 0; most && i < names->count; i++)
        names->times[i] +=
            MAX(part_of_month(name_at(names, i)) - 1, 0) * (int64_t)MILLISECONDS_A_DAY * (are_pentads ? 5 : 10);
    if (most && !are_pentads && !strcasestr(names->paths[0], "dekad"))
        snprintf(out->doubt, sizeof out->doubt, "%.200s is taken to be one of ten days, but could be one of five",
                 name_at(names, 0));
}

static void by_products(const name_list *names, name_reading *out) {
    const char *first = NULL, *other = NULL;
    for (int i = 0; i < names->count; i++) {
        const char *product = time_of_product(name_at(names, i), &names->times[i]);
        if (!product)
            return;
        first = first ? first : product;
        other = same_text(product, first) ? other : product;
    }
    place_parts_of_months(names, out);
    out->has_times = !names->with_directories || are_distinct(names);
    snprintf(out->source, sizeof out->source, "the %s%s%s names", first ? first : "", other ? " and " : "",
             other ? other : "");
}

k2r_status times_from_names(task *t, const char *const *paths, int count, instant *times, name_reading *out) {
    SCOPED_MEMORY instant *scratch = malloc(count * sizeof *scratch);
    if (!scratch)
        return FAIL_MEMORY(t);
    *out = (name_reading){0};
    /* A directory's date counts only if it tells the files apart. */
    for (int with_directories = 0; with_directories <= (count > 1); with_directories++) {
        name_list names = {paths, count, with_directories, times, scratch};
        by_products(&names, out);
        if (!out->has_times)
            by_general_rule(&names, out);
        if (out->has_times || *out->doubt)
            break;
    }
    return K2R_OK;
}
