/* The rows of a table of features as people save it: any separator, and titles, units, totals and blank rows about it.
 */
#pragma once

#include "import/text/lines.h"

typedef enum { COLUMN_WKT, COLUMN_X, COLUMN_Y, ROLE_COUNT } column_role;

/* Fields without their quotes or the blanks round them. */
typedef struct {
    buffer text, starts;
    int count;
    int64_t line; /* where it starts */
} table_row;

/* "" past its last. */
static inline const char *row_field(const table_row *row, int index) {
    return index < row->count ? buffer_text(&row->text) + ((const size_t *)row->starts.data)[index] : "";
}

/* Starts as NO_TABLE. */
typedef struct {
    line_reader lines;
    char separator;
    table_row header, row;
    int columns[ROLE_COUNT]; /* -1 for X and Y, or else for WKT */
    bool has_degrees;        /* X and Y are called longitude and latitude */
    int rival;               /* another column that could be X, or -1 */
} table;

#define NO_TABLE                                                                                                       \
    { NO_LINES }
#define SCOPED_TABLE SCOPED(table_close)

/* Reads up to the header. */
k2r_status table_open(task *t, const char *path, const char *charset, table *out);
/* Passes over blank rows, comments and repeats of the header. */
k2r_status table_next(task *t, table *tb, bool *has_row);
void table_close(table *tb);
