/* Queries by value. Each descends by the tree's bounds and decodes only the leaves that those leave open. */
#pragma once

#include "view/values.h"
#include "view/view.h"

/* The paper's weak and strong checks, over every band and step. */
k2r_status view_any_in_range(task *t, view *v, value_range range, bool *answer);
k2r_status view_all_in_range(task *t, view *v, value_range range, bool *answer);

typedef struct {
    bool found;
    int64_t band, key;
    long double value; /* physical */
} extreme_cell;

/* The least or greatest valid cell of every band and step. */
k2r_status view_extreme_value(task *t, view *v, bool greatest, extreme_cell *out);

/* Calls `visit` for each valid cell of an area, in row order. It holds the area's cells in memory, but reads only the
 * parts where some may be valid. */
typedef void (*cell_visitor)(void *context, int64_t column, int64_t row, int64_t key);
k2r_status view_each_valid_cell(task *t, view *v, plane p, area a, cell_visitor visit, void *context);
