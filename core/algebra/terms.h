/* The planner's table of terms. Equal terms are entered once, so a shared subexpression is computed once. */
#pragma once

#include "algebra/program.h"

enum { MOST_WEIGHT = 50000, MOST_VIEW_DEPTH = 256 };

typedef struct {
    instruction does;
    traits traits;
    /* An operand is named by `text` and its arguments: "dem", or "focalmean" of two terms. */
    const char *text;
    enum { TERM_FROM_NAME, TERM_FROM_BAND, TERM_FROM_STEP, TERM_FROM_FUNCTION, TERM_FROM_WORD } source;
    bool is_raw; /* its view is Float64 whatever its traits say */
    view *view;
    int position;
} term;

/* Adding a term does not return a status: after a failure the table gives term 0, and `status` tells. */
typedef struct {
    task *task;
    const char *expression;
    const struct name_space *names;
    k2r_status status;
    int position; /* in the expression, of what is being planned or of what failed */
    buffer entries;
    int count, operand_count;
    int64_t weight;
} term_table;

void term_table_free(term_table *table);
#define SCOPED_TERMS SCOPED(term_table_free)

static inline term *term_at(const term_table *table, int index) {
    return (term *)table->entries.data + index;
}

/* Starts the table with `null`, as term 0. */
k2r_status term_table_begin(task *t, term_table *table);

int term_constant(term_table *table, double value);
/* Folds constants. Arguments that the operator does not take are 0. */
int term_operation(term_table *table, operator_code op, int a, int b, int c);
int term_cast(term_table *table, int a, k2r_type type);

/* An argument that names no raster; or the field after an @ of the word `of`, which is otherwise 0. */
int term_word(term_table *table, const char *text, int of);

/* The index of an equal term, or -1. */
int term_find(const term_table *table, const term *wanted);
/* Takes over the reference to the operand's view. */
int term_operand(term_table *table, term operand);

traits traits_of_view(task *t, view *v);

/* A new reference to a view of the term: Float64 for use inside the expression, or `typed` as its result. */
k2r_status term_view(term_table *table, int index, bool typed, view **out);
