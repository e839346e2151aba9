/* The evaluator: a list of per-cell operations over views, itself a view. Bounds pass through the list by interval
 * arithmetic. What they do not settle runs as one vector loop for each operation, over a few hundred cells at a time.
 */
#pragma once

#include "view/interval.h"
#include "view/view.h"

enum { MOST_TERMS = 4096, MOST_OPERANDS = 1024, MOST_RADIUS = 256, MOST_REACH = 512 };

typedef enum { TERM_CONSTANT, TERM_OPERAND, TERM_OPERATION } term_kind;

typedef struct {
    term_kind kind;
    operator_code op;
    int arguments[3]; /* earlier terms; for an operand, the first is its place among the views */
    double constant;
} instruction;

/* What a result's type depends on, besides its bounds. */
typedef struct {
    bool is_truth; /* of a comparison */
    bool is_integer;
    bool is_single; /* its values are Float32s, so a number compared with it is rounded to one */
    bool is_wide;   /* it comes from an operand that Float32 cannot hold */
    bool is_cast;
    k2r_type cast;
} traits;

/* The last instruction is the result. The views are cut to their overlap; `*culprit` is the one that did not fit. With
 * `typed` NULL the result stays Float64, for use within another expression. */
k2r_status program_new(task *t, const instruction *instructions, int count, view *const *views, int view_count,
                       const traits *typed, int *culprit, view **out);
