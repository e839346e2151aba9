#include "formats/report.h"

#include <stdio.h>

const report USUAL_REPORT = {false,
                             6,
                             {{STAT_COUNT}, {STAT_MIN}, {STAT_MAX}, {STAT_SUM}, {STAT_MEAN}, {STAT_STDDEV}},
                             "count,min,max,sum,mean,stddev"};

bool looks_like_report(const char *text) {
    char first[64];
    statistic what;
    snprintf(first, sizeof first, "%.*s", (int)strcspn(text, ","), text);
    return same_text(first, "classes") || statistic_find(first, &what) || strchr(text, ',');
}

k2r_status report_parse(task *t, const char *text, report *out) {
    *out = (report){.is_classes = same_text(text, "classes")};
    if (out->is_classes)
        return K2R_OK;
    char copy[sizeof out->names], *rest = copy, *names[MOST_STATISTICS];
    if (snprintf(copy, sizeof copy, "%s", text) >= (int)sizeof copy)
        return FAIL(t, K2R_TOO_LONG, "the list of statistics is longer than %zu bytes", sizeof copy - 1);
    memcpy(out->names, copy, sizeof copy);
    for (; rest; out->count++) {
        if (out->count == MOST_STATISTICS)
            return FAIL(t, K2R_TOO_BIG, "a table has at most %d statistics", MOST_STATISTICS);
        names[out->count] = strsep(&rest, ",");
        TRY(statistic_parse(t, names[out->count], false, &out->statistics[out->count]));
        for (int i = 0; i < out->count; i++)
            if (same_text(names[i], names[out->count]))
                return FAIL(t, K2R_INVALID, "%s is asked for twice", names[i]);
    }
    return K2R_OK;
}

/* A count of cells is their weight, which may be a fraction. */
static char column_type(statistic what, const raster *r, bool is_weighted) {
    yield yields = statistic_is(what)->yields;
    if (yields == YIELDS_COUNT)
        return is_weighted && statistic_is_stored(what) ? 'R' : 'I';
    return (char)(yields == YIELDS_VALUE ? *value_type(r) : 'R');
}

void columns_add_report(columns *c, const report *wanted, const raster *r, bool is_weighted) {
    char types[MOST_STATISTICS + 1] = "";
    for (int i = 0; i < wanted->count; i++)
        types[i] = column_type(wanted->statistics[i], r, is_weighted);
    if (!wanted->is_classes) {
        columns_add(c, wanted->names, types);
        return;
    }
    columns_add(c, "value", value_type(r));
    columns_add(c, "count,fraction", is_weighted ? "RR" : "IR");
    if (r->class_names.size)
        columns_add(c, "label", "S");
}

number_text format_statistic(statistic what, value_kind kind, long double result) {
    yield yields = statistic_is(what)->yields;
    bool is_whole = kind_is_integer(kind) && result == floorl(result) && fabsl(result) < 0x1p64L;
    if (isnan(result))
        return (number_text){""};
    /* A quantile is printed as a cell where it can be one. */
    if (yields == YIELDS_VALUE || (yields == YIELDS_TOTAL && is_whole) ||
        (statistic_is(what)->accumulator == BY_RANK && (kind_is_integer(kind) ? is_whole : (float)result == result)))
        return format_value(kind, result);
    return format_double((double)result);
}

static k2r_status statistic_rows(task *t, const report *wanted, const region *r, row_sink *sink) {
    SCOPED_GROUPS group_table found = {0};
    TRY(region_measure(t, r, wanted->statistics, wanted->count, &found));
    value_kind kind = region_kind(r);
    for (const group *g = found.groups; g < found.groups + found.count; g++) {
        char own[MOST_STATISTICS * sizeof(number_text)], *end = own;
        for (int i = 0; i < wanted->count; i++) {
            statistic what = wanted->statistics[i];
            end = stpcpy(end, format_statistic(what, kind, group_result(&found, g, what, i)).text);
            *end++ = i + 1 < wanted->count ? ',' : 0;
        }
        TRY(sink->put(t, sink, g->zone, own));
    }
    return K2R_OK;
}

static k2r_status class_rows(task *t, const region *r, row_sink *sink) {
    SCOPED_BUFFER buffer rows = {0};
    SCOPED_BUFFER buffer own = {0};
    TRY(region_classes(t, r, &rows));
    const raster *values = &r->values->raster;
    value_kind kind = region_kind(r);
    for (size_t i = 0; i < rows.size / sizeof(class_row); i++) {
        const class_row *row = (const class_row *)rows.data + i;
        buffer_truncate(&own, 0);
        put_format(&own, "%s,%s,%s", format_value(kind, row->value).text, format_double(row->weight).text,
                   format_double(row->weight / row->zone_weight).text);
        if (values->class_names.size) {
            put_char(&own, ',');
            int64_t key = keys_in_range(kind, (value_range){row->value, row->value}).lo;
            (sink->is_csv ? put_csv_text : put_text)(&own, raster_class_name(values, key));
        }
        TRY(buffer_status(t, &own));
        TRY(sink->put(t, sink, row->zone, buffer_text(&own)));
    }
    return K2R_OK;
}

k2r_status report_rows(task *t, const report *wanted, const region *r, row_sink *sink) {
    return wanted->is_classes ? class_rows(t, r, sink) : statistic_rows(t, wanted, r, sink);
}
