#include "import/gdal/csv_column.h"

#include <stdio.h>

#include "import/gdal/module.h"

/* 1, 0, or -1 for any other word. */
static int truth_of(const char *text) {
    char word[8];
    if (snprintf(word, sizeof word, " %s ", text) >= (int)sizeof word || strchr(text, ' '))
        return -1;
    return strcasestr(" true t yes y on ", word) ? 1 : strcasestr(" false f no n off ", word) ? 0 : -1;
}

/* Year first. Any other date stays as it is written, so nothing need be guessed. */
static bool read_date(const char *text, OGRField *date) {
    bool is_shaped = strspn(text, "0123456789") == 4 && (text[4] == '-' || text[4] == '/') && strlen(text) >= 10 &&
                     text[7] == text[4] && is_digit(text[9]) && (!text[10] || strchr(text, ':')) &&
                     !text[strspn(text, "0123456789-/:.+ TZ")];
    return is_shaped && OGRParseDate(text, date, 0);
}

static void keep_first(number_text *example, const char *text) {
    if (!*example->text)
        snprintf(example->text, sizeof example->text, "%s", text);
}

void column_observe(csv_column *c, const char *text) {
    if (!*text)
        return;
    c->values++;
    written_number n[DECIMAL_MARKS];
    bool fits[DECIMAL_MARKS];
    for (decimal_mark mark = 0; mark < DECIMAL_MARKS; mark++) {
        c->by[mark].fails |= !(fits[mark] = read_written_number(text, mark, &n[mark]));
        if (!fits[mark])
            continue;
        c->has_code |= n[mark].is_code;
        c->by[mark].has_fraction |= !n[mark].is_whole;
        c->by[mark].is_past_doubles |= n[mark].is_whole && fabsl(n[mark].value) > 0x1p53L;
        c->by[mark].fails |= n[mark].is_whole && fabsl(n[mark].value) >= 0x1p63L; /* an id */
        if (n[mark].is_dressed)
            keep_first(&c->by[mark].dressed, text);
    }
    if (fits[DECIMAL_POINT] != fits[DECIMAL_COMMA])
        c->marked[fits[DECIMAL_COMMA]]++;
    else if (fits[DECIMAL_POINT] && n[DECIMAL_POINT].value != n[DECIMAL_COMMA].value)
        keep_first(&c->two_way, text);
    int truth = c->has_word ? -1 : truth_of(text);
    c->has_word = truth < 0;
    c->has_truth[truth > 0] = true;
    c->says_true_or_false |= EQUAL(text, "true") || EQUAL(text, "false");
    c->has_other_than_date = c->has_other_than_date || !read_date(text, &(OGRField){0});
    c->has_clock |= strlen(text) > 10;
}

decimal_mark column_mark(const csv_column *c, decimal_mark usual) {
    return c->marked[DECIMAL_POINT] == c->marked[DECIMAL_COMMA]  ? usual
           : c->marked[DECIMAL_POINT] > c->marked[DECIMAL_COMMA] ? DECIMAL_POINT
                                                                 : DECIMAL_COMMA;
}

void column_settle(csv_column *c, decimal_mark mark, column_form stated) {
    bool is_stated_number = stated == AS_INTEGER || stated == AS_REAL,
         is_real = c->by[mark].has_fraction || stated == AS_REAL;
    bool is_number = !c->by[mark].fails &&
                     (is_stated_number || (c->values && !c->has_code && !(is_real && c->by[mark].is_past_doubles)));
    /* A column of NO alone may as well be Norway. */
    bool is_boolean =
        !c->has_word && (c->says_true_or_false || (c->has_truth[0] && c->has_truth[1]) || is_stated_number);
    c->mark = mark;
    c->form = stated == AS_TEXT         ? AS_TEXT
              : is_number               ? (is_real ? AS_REAL : AS_INTEGER)
              : !c->values              ? AS_TEXT
              : is_boolean              ? AS_BOOLEAN
              : !c->has_other_than_date ? (c->has_clock ? AS_DATE_AND_TIME : AS_DATE)
                                        : AS_TEXT;
}

field_type column_type(const csv_column *c) {
    return c->form == AS_REAL                               ? FIELD_REAL
           : c->form == AS_INTEGER || c->form == AS_BOOLEAN ? FIELD_INTEGER
                                                            : FIELD_TEXT;
}

static void put_date(buffer *out, const OGRField *value, bool with_clock) {
    enum { UTC = 100 }; /* GDAL counts zones from it, in quarters of an hour */
    put_format(out, "%04d-%02d-%02d", value->Date.Year, value->Date.Month, value->Date.Day);
    if (!with_clock)
        return;
    int milliseconds = (int)lroundf(value->Date.Second * 1000), zone = 15 * abs(value->Date.TZFlag - UTC);
    put_format(out, "T%02d:%02d:%02d", value->Date.Hour, value->Date.Minute, milliseconds / 1000);
    if (milliseconds % 1000)
        put_format(out, ".%03d", milliseconds % 1000);
    if (value->Date.TZFlag > 1)
        put_format(out, "%c%02d", value->Date.TZFlag < UTC ? '-' : '+', zone / 60);
    if (value->Date.TZFlag > 1 && zone % 60)
        put_format(out, "%02d", zone % 60);
}

void column_put_attribute(const csv_column *c, const char *text, buffer *attributes) {
    written_number n;
    OGRField date;
    if (!*text) {
        put_attribute(attributes, NULL);
    } else if ((c->form == AS_INTEGER || c->form == AS_REAL) && read_written_number(text, c->mark, &n)) {
        put_attribute(attributes,
                      (c->form == AS_REAL ? format_double((double)n.value) : format_integer((int64_t)n.value)).text);
    } else if ((c->form == AS_DATE || c->form == AS_DATE_AND_TIME) && read_date(text, &date)) {
        SCOPED_BUFFER buffer iso = {0};
        put_date(&iso, &date, c->form == AS_DATE_AND_TIME);
        put_attribute(attributes, buffer_text(&iso));
        attributes->failed |= iso.failed;
    } else {
        put_attribute(attributes, c->form != AS_BOOLEAN ? text : truth_of(text) ? "1" : "0");
    }
}
