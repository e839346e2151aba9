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
k2r_status coverage_finish(task *t, coverage *c);

/* The first span at or after a cell, in row order. */
const span *coverage_seek(const coverage *c, int64_t row, int64_t column);
