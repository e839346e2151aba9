/* A call of a function in an expression, and what the families of functions share. */
#pragma once

#include "algebra/syntax.h"
#include "algebra/terms.h"
#include "statistics/statistic.h"

typedef struct {
    term_table *table;
    const struct function *function;
    const int *arguments;
    int count;
} call;

typedef struct function {
    const char *name;
    int fewest, most;
    int (*plan)(const call *c);
    int detail; /* an operator, a type or a statistic */
} function;

enum { MANY = MOST_TERMS };

/* Each family ends with an entry that has no name. */
extern const function LOCAL_FUNCTIONS[], FOCAL_FUNCTIONS[], ZONAL_FUNCTIONS[], TIME_FUNCTIONS[], GRID_FUNCTIONS[];

/* Leaves `*value` alone if the call has no such argument. */
k2r_status number_argument(const call *c, int index, double *value);
traits statistic_traits(statistic what, traits of);

/* Makes the view of a function that looks beyond one cell, from that of its first argument. */
typedef k2r_status (*view_maker)(const call *c, view *first, term *result);
int plan_view(const call *c, view_maker make);
