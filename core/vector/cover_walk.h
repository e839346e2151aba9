/* Reads the cells under a coverage, a tile at a time, and only the leaves that a query cannot settle otherwise. */
#pragma once

#include "vector/coverage.h"
#include "view/view.h"

/* The first member of a query's own state. */
typedef struct cover_visitor {
    /* Optional: takes tiles that are wholly covered, with weight 1, as a summary. */
    void (*take_summary)(struct cover_visitor *self, const summary *s);
    /* Optional: given the bounds of `count` covered cells, says whether it has dealt with them. The count is 0 if
     * any has a weight other than 1. A tile that is not settled is offered again, in parts. */
    bool (*settle)(struct cover_visitor *self, bounds b, int64_t count);
    /* The rest, as parts of spans. `run` starts at the span's first cell. */
    void (*visit)(struct cover_visitor *self, span where, cells run);
    /* Optional: gives room for up to a row of leaves with no weight but 1, which then are not visited. They are read
     * into it, and cells that are not covered are made invalid. */
    cells (*room)(struct cover_visitor *self, int64_t w, int64_t h);
} cover_visitor;

/* Of the coverage, only the part within `part`. */
k2r_status coverage_walk(task *t, const coverage *c, area part, view *v, plane p, cover_visitor *visitor);

/* How many cells of a plain rectangle are covered. */
int64_t coverage_count(const coverage *c, area a);
