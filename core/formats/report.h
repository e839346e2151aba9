/* What a table tells of each group of cells: some statistics, or its classes. */
#pragma once

#include "formats/table.h"
#include "query/groups.h"

typedef struct {
    bool is_classes;
    int count;
    statistic statistics[MOST_STATISTICS];
    char names[1025]; /* of the columns, as they were typed */
} report;

/* The statistics of the plain tables. */
extern const report USUAL_REPORT;

/* "classes", or "STAT,STAT...". */
k2r_status report_parse(task *t, const char *text, report *out);
/* Whether the text starts as one does. */
bool looks_like_report(const char *text);

void columns_add_report(columns *c, const report *wanted, const raster *r, bool is_weighted);

/* Takes the report's own columns of one row, separated by commas. A label comes last, and is quoted only for CSV. */
typedef struct row_sink {
    k2r_status (*put)(task *t, struct row_sink *self, int64_t zone, const char *own);
    bool is_csv;
} row_sink;

/* The rows for a region, in order of zone. */
k2r_status report_rows(task *t, const report *wanted, const region *r, row_sink *sink);

/* "" for nodata. */
number_text format_statistic(statistic what, value_kind kind, long double result);
