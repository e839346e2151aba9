/* Works out a table column's type from all its values, and then writes each value in that type. */
#pragma once

#include "import/text/numbers.h"
#include "vector/layer.h"

typedef enum { AS_TEXT, AS_INTEGER, AS_REAL, AS_BOOLEAN, AS_DATE, AS_DATE_AND_TIME, AS_FOUND } column_form;

/* Starts zeroed. */
typedef struct {
    int64_t values, marked[DECIMAL_MARKS]; /* that are not empty; that only one of the marks can explain */
    struct {
        bool fails, has_fraction, is_past_doubles;
        number_text dressed; /* the first value with thousands apart or an accountant's sign */
    } by[DECIMAL_MARKS];
    number_text two_way; /* the first value that each mark reads as another number, as 1.300 */
    bool has_code, has_word, has_other_than_date, has_clock, has_truth[2], says_true_or_false;

    column_form form;
    decimal_mark mark;
} csv_column;

void column_observe(csv_column *c, const char *text);
/* The mark that its own values show, or else `usual`. */
decimal_mark column_mark(const csv_column *c, decimal_mark usual);
/* `stated` is what a .csvt says, or AS_FOUND. */
void column_settle(csv_column *c, decimal_mark mark, column_form stated);

field_type column_type(const csv_column *c);
void column_put_attribute(const csv_column *c, const char *text, buffer *attributes);
