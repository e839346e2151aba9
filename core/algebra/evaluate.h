/* A program's own state, and the reading of its cells and bounds. */
#pragma once

#include "algebra/program.h"

typedef struct {
    instruction does;
    int slot; /* where its run of values is kept; slots are reused once their last reader has run */
} placed_term;

typedef struct {
    view view;
    band_info *bands;
    scaling *scalings; /* for each operand, each band */
    interval limits;   /* of the whole result */
    bool decides;      /* it has an operator that bounds can settle on varied cells */
    int count, slot_count;
    placed_term terms[];
} program;

/* One area of some steps. */
typedef struct {
    plane first;
    int64_t steps;
    area area;
} block;

static inline value_kind operand_kind(const program *g, int operand, plane p) {
    return (value_kind){g->view.inputs[operand]->raster.type, g->scalings[operand * g->view.raster.bands + p.band]};
}

/* Whether it has no operator, and just gives its operand a type. */
static inline bool program_only_converts(const program *g) {
    return g->count == 1;
}

interval program_range(task *t, const program *g, block b);

/* The operations of its view. */
k2r_status read_program(task *t, view *v, plane p, area a, cells out);
k2r_status read_program_steps(task *t, view *v, plane first, int64_t count, area a, cells out);
bounds program_bounds(task *t, view *v, plane p, area a);
bounds program_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a);
