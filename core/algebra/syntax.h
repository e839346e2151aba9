/* The parser of expressions. Operators come out as calls of their function forms. */
#pragma once

#include "base/bytes.h"

enum { MOST_EXPRESSION_BYTES = 16384, MOST_NESTING = 200 };

typedef enum {
    TOKEN_NUMBER, /* NaN for null */
    TOKEN_RASTER,
    TOKEN_BAND, /* of the operand before it */
    TOKEN_STEP, /* likewise */
    TOKEN_CALL,
    TOKEN_WORD /* a name or band that the planner has found to be a function's option */
} token_kind;

typedef struct {
    token_kind kind;
    int position; /* in the expression's bytes */
    int argument_count;
    const char *text; /* a name, band, step or function */
    double number;
} token;

/* An expression in postfix order. Starts zeroed. */
typedef struct {
    token *tokens;
    int count;
    char *texts;
} syntax;

k2r_status syntax_parse(task *t, const char *expression, syntax *out);
void syntax_free(syntax *s);

/* Notes where in an expression the task's error is, unless it already has a place. Returns the error's status. */
k2r_status error_at(task *t, const char *expression, int position);

/* How many brackets are still open at the end of `text`. Those in a {name} do not count. */
int open_brackets(const char *text);

/* Of the name, call, @band or [step] that starts at `text`, in an expression that has been parsed. */
size_t operand_length(const char *text);
