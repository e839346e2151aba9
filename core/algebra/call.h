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
    const char *name;    /* as it was typed */
    statistic statistic; /* that the name ends in, if the function is a grouping */
} call;

typedef struct function {
    const char *name;
    int fewest, most;
    int (*plan)(const call *c);
    int detail; /* an operator or a type */
    /* A grouping's name is followed by that of a statistic, as in zonalmean; or by "quantile", which takes its share
     * after the fewest arguments. */
    enum { NO_GROUPING, GROUPS_CELLS, GROUPS_STEPS } groups;
    unsigned words; /* a bit for each argument, from 0, that is a word such as `month` and not a raster's name */
} function;

enum { MANY = MOST_TERMS };

/* Each family ends with an entry that has no name. */
extern const function LOCAL_FUNCTIONS[], FOCAL_FUNCTIONS[], ZONAL_FUNCTIONS[], TIME_FUNCTIONS[], GRID_FUNCTIONS[];

/* Leaves `*value` alone if the call has no such argument. */
k2r_status number_argument(const call *c, int index, double *value);
/* Likewise. `*field` is what follows an @, or NULL; without `field` there may be none. Both last as long as the
 * planning. */
k2r_status word_argument(const call *c, int index, const char **word, const char **field);
traits statistic_traits(statistic what, traits of);

/* Makes the view of a function that looks beyond one cell, from that of its first argument. */
typedef k2r_status (*view_maker)(const call *c, view *first, term *result);
int plan_view(const call *c, view_maker make);
