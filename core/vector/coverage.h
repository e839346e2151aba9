/* Which cells a geometry covers, and how much of each: runs of cells in row order, in memory proportional to the
 * geometry's perimeter. Coordinates are in cells. */
#pragma once

#include "vector/layer.h"

/* For polygons. Lines and points always count each half-open cell that they pass through once. */
typedef enum {
    COVER_FRACTION, /* the exact part of the cell's area */
    COVER_CENTRE,   /* cells whose centre is inside */
    COVER_TOUCHED   /* cells that share any area with it */
} cover_rule;

typedef struct {
    int32_t row, first, end;
    double weight;
} span;

/* Starts zeroed, and may be begun again, which reuses its memory. */
typedef struct {
    cover_rule rule;
    area within;
    double snap;
    buffer crossings, span_bytes, scratch;
    /* The result. */
    span *spans;
    size_t count;
    area extent;
} coverage;

void coverage_free(coverage *c);
#define SCOPED_COVERAGE SCOPED(coverage_free)

/* Coordinates within `snap` of a cell's edge are taken to be on it. */
void coverage_begin(coverage *c, cover_rule rule, area within, double snap);
/* Rings may be wound either way. Overwrites `xy`. */
void coverage_add(coverage *c, part_role role, double *xy, size_t count);
/* Cells that are known already, in row order, instead of any geometry. */
void coverage_put(coverage *c, span next);
k2r_status coverage_finish(task *t, coverage *c);

/* Part of a ring, whose inside is on its left with y upward. The rule is COVER_FRACTION. Overwrites `xy`. */
void coverage_add_arc(coverage *c, bool is_inside_left, double *xy, size_t count);

typedef struct {
    int32_t row, column;
    double fraction; /* that is covered, but 0 for a cell that is wholly covered too */
    bool cuts;       /* an arc passes through its inside, and not just along its left side */
    bool counts;     /* a line or point is in it */
} outline_cell;

/* Instead of finishing: appends, in row order, the cells at which arcs may change what is inside. */
k2r_status coverage_outline(task *t, coverage *c, buffer *out);

/* If the cells lie closer together across the seam of a grid that repeats every `period` columns, moves those on one
 * side beyond the other: to negative columns if `moves_left`. */
void coverage_join_at_seam(coverage *c, int32_t period, bool moves_left);

/* The first span at or after a cell, in row order. */
const span *coverage_seek(const coverage *c, int64_t row, int64_t column);
