#include "algebra/evaluate.h"

enum { RUN = 256, FEW_TERMS = 32, MANY_OPERANDS = 16, STACK_ROOM = 16 << 10, SHALLOW = 8 };

/* What is known of each term over one block. */
typedef struct {
    interval range;
    bool needed;
    cells loaded;
} term_state;

/* Whether the input has one step for all of the block's. */
static bool has_one_step(const view *input, block b) {
    return b.steps == 1 || !input->raster.is_series;
}

static interval operand_range(task *t, const program *g, int operand, block b) {
    view *input = g->view.inputs[operand];
    plane p = view_plane_for(input, b.first);
    return interval_of_bounds(operand_kind(g, operand, b.first),
                              has_one_step(input, b) ? view_bounds(t, input, p, b.area)
                                                     : view_bounds_of_steps(t, input, p, b.steps, b.area));
}

static interval find_ranges(task *t, const program *g, block b, term_state *states) {
    for (int i = 0; i < g->count; i++) {
        const instruction *does = &g->terms[i].does;
        if (does->kind == TERM_CONSTANT) {
            states[i].range = interval_of_value(does->constant);
        } else if (does->kind == TERM_OPERAND) {
            states[i].range = operand_range(t, g, does->arguments[0], b);
        } else {
            const interval operands[] = {states[does->arguments[0]].range, states[does->arguments[1]].range,
                                         states[does->arguments[2]].range};
            states[i].range = interval_apply(does->op, operands);
        }
    }
    return states[g->count - 1].range;
}

/* `few` if that is enough, and else `*many`, which the caller frees. NULL without memory. */
static term_state *room_for_states(const program *g, term_state few[FEW_TERMS], term_state **many) {
    return g->count <= FEW_TERMS ? few : (*many = malloc(g->count * sizeof **many));
}

interval program_range(task *t, const program *g, block b) {
    SCOPED_MEMORY term_state *many = NULL;
    term_state few[FEW_TERMS], *states = room_for_states(g, few, &many);
    if (states)
        return find_ranges(t, g, b, states);
    t->deferred = K2R_NO_MEMORY;
    return ANY_INTERVAL;
}

bounds program_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    const program *g = (program *)v;
    interval range = program_range(t, g, (block){first, count, a});
    if (!type_is_float(v->raster.type)) {
        range.lo = MAX(ceil(range.lo), g->limits.lo);
        range.hi = MIN(floor(range.hi), g->limits.hi);
        if (range.lo > range.hi)
            return NODATA_BOUNDS;
    }
    return interval_to_bounds(v->raster.type, range);
}

bounds program_bounds(task *t, view *v, plane p, area a) {
    return program_bounds_of_steps(t, v, p, 1, a);
}

/* A settled term needs no operands, and a settled condition needs only one branch. */
static void mark_needed(const program *g, term_state *states) {
    for (int i = 0; i < g->count; i++)
        states[i].needed = i == g->count - 1;
    for (int i = g->count - 1; i >= 0; i--) {
        const instruction *does = &g->terms[i].does;
        if (!states[i].needed || does->kind != TERM_OPERATION || interval_is_settled(states[i].range))
            continue;
        interval first = states[does->arguments[0]].range;
        for (int k = 0; k < operand_count(does->op); k++) {
            bool untaken = does->op == OP_IF &&
                           (k == 1 ? first.lo == 0 && first.hi == 0 : k == 2 && (first.lo > 0 || first.hi < 0));
            bool unused = does->op == OP_COALESCE && k == 1 && first.valid == ALL_VALID;
            states[does->arguments[k]].needed |= !untaken && !unused;
        }
    }
}

/* Computes `count` cells, from the `first` of the loaded ones. */
static const double *run_terms(const program *g, const term_state *states, plane p, int64_t first, int64_t count,
                               double (*slots)[RUN]) {
    const kernel_set *kernel = kernels();
    for (int i = 0; i < g->count; i++) {
        if (!states[i].needed)
            continue;
        const instruction *does = &g->terms[i].does;
        const int *arguments = does->arguments;
        double *out = slots[g->terms[i].slot];
        if (interval_is_settled(states[i].range))
            kernel->repeat(interval_value(states[i].range), out, count);
        else if (does->kind == TERM_OPERAND)
            kernel->to_physical(cells_at(states[i].loaded, first, 0), count, operand_kind(g, arguments[0], p).scaling,
                                out);
        else
            kernel->apply(does->op, slots[g->terms[arguments[0]].slot], slots[g->terms[arguments[1]].slot],
                          slots[g->terms[arguments[2]].slot], out, count);
    }
    return slots[g->terms[g->count - 1].slot];
}

/* Memory that is handed out in pieces and freed at once. */
static void *take_room(uint8_t **room, size_t bytes) {
    *room += round_up((int64_t)bytes, 64);
    return *room - round_up((int64_t)bytes, 64);
}

static int64_t block_cells(block b) {
    return b.steps * b.area.w * b.area.h;
}

static cells take_cells(uint8_t **room, k2r_type type, block b) {
    void *values = take_room(room, block_cells(b) * type_size(type));
    return (cells){type, values, take_room(room, block_cells(b)), b.area.w};
}

static size_t room_for_cells(k2r_type type, block b) {
    return round_up(block_cells(b) * type_size(type), 64) + round_up(block_cells(b), 64);
}

/* The view that a term must read, or NULL. */
static view *input_of(const program *g, const term_state *states, int i) {
    const instruction *does = &g->terms[i].does;
    bool is_read = states[i].needed && does->kind == TERM_OPERAND && !interval_is_settled(states[i].range);
    return is_read ? g->view.inputs[does->arguments[0]] : NULL;
}

static k2r_status load_operand(task *t, view *input, block b, cells out) {
    plane p = view_plane_for(input, b.first);
    area a = b.area;
    if (!has_one_step(input, b))
        return view_read_steps(t, input, p, b.steps, a, out);
    TRY(view_read(t, input, p, a, out));
    for (int64_t done = 1; done < b.steps; done *= 2)
        cells_copy(cells_at(out, 0, done * a.h), out, a.w, MIN(done, b.steps - done) * a.h, 0);
    return K2R_OK;
}

static k2r_status compute(task *t, const program *g, term_state *states, uint8_t *room, block b, cells out) {
    for (int i = 0; i < g->count; i++) {
        view *input = input_of(g, states, i);
        if (input)
            TRY(load_operand(t, input, b, states[i].loaded = take_cells(&room, input->raster.type, b)));
    }
    double(*slots)[RUN] = take_room(&room, g->slot_count * sizeof *slots);
    cells packed = out.stride == b.area.w ? out : take_cells(&room, out.type, b);
    if (!out.valid)
        packed.valid = NULL;
    for (int64_t first = 0; first < block_cells(b); first += RUN) {
        int64_t count = MIN(RUN, block_cells(b) - first);
        kernels()->from_doubles(run_terms(g, states, b.first, first, count, slots), count, g->view.raster.fill,
                                cells_at(packed, first, 0));
    }
    if (packed.values != out.values)
        cells_copy(out, packed, b.area.w, b.steps * b.area.h, 0);
    return K2R_OK;
}

/* A contour is many single leaves, and for those the allocator would cost as much as the work. Kept out of line, so
 * that a deep chain of views does not pay for its stack. */
__attribute__((noinline)) static k2r_status compute_on_stack(task *t, const program *g, term_state *states, block b,
                                                             cells out) {
    alignas(64) uint8_t room[STACK_ROOM];
    return compute(t, g, states, room, b, out);
}

/* In something like "dem>1500", bounds have no term left to spare once they have not settled the result. */
static bool bounds_can_spare_terms(const program *g, block b) {
    bool is_single = g->count <= 3 && g->view.input_count == 1 && g->view.depth == 1 && b.steps == 1;
    return !is_single && !program_only_converts(g);
}

static void assume_any_ranges(const program *g, term_state *states) {
    for (int i = 0; i < g->count; i++) {
        const instruction *does = &g->terms[i].does;
        states[i].range = does->kind == TERM_CONSTANT ? interval_of_value(does->constant) : ANY_INTERVAL;
    }
}

static k2r_status evaluate(task *t, const program *g, block b, cells out) {
    SCOPED_MEMORY term_state *many = NULL;
    term_state few[FEW_TERMS], *states = room_for_states(g, few, &many);
    if (!states)
        return FAIL_MEMORY(t);
    if (bounds_can_spare_terms(g, b))
        find_ranges(t, g, b, states);
    else
        assume_any_ranges(g, states);
    mark_needed(g, states);
    size_t bytes = g->slot_count * sizeof(double[RUN]) + (out.stride == b.area.w ? 0 : room_for_cells(out.type, b));
    for (int i = 0; i < g->count; i++)
        if (input_of(g, states, i))
            bytes += room_for_cells(input_of(g, states, i)->raster.type, b);
    if (bytes <= STACK_ROOM && g->view.depth <= SHALLOW)
        return compute_on_stack(t, g, states, b, out);
    SCOPED_MEMORY uint8_t *room = malloc(bytes + 64);
    return room ? compute(t, g, states, room + -(uintptr_t)room % 64, b, out) : FAIL_MEMORY(t);
}

static k2r_status evaluate_area(task *t, view *v, plane p, area a, cells out) {
    return evaluate(t, (program *)v, (block){p, 1, a}, out);
}

/* The side of the most that is evaluated at once, as every operand's cells are in hand together. */
static int64_t largest_side(const program *g) {
    return g->view.input_count > MANY_OPERANDS ? QUADRANT_SIDE : TILE_SIDE;
}

/* The side of the smallest quadrants that are worth settling by bounds. Small ones pay where an operator decides, or
 * where nodata may cover them; but each that is not settled reads a focal function's margin again. */
static int64_t finest_side(const program *g, bool has_gaps) {
    int64_t reach = g->view.reach;
    if (!g->decides)
        return has_gaps && !reach ? QUADRANT_SIDE : largest_side(g);
    return !reach ? LEAF_SIDE : reach <= LEAF_SIDE / 2 ? QUADRANT_SIDE : largest_side(g);
}

/* A focal function's margin crosses tiles. Dividing it again at each nested one would multiply the reads. */
static bool is_tile_with_margin(const view *v, area a) {
    return v->reach && MAX(a.w, a.h) <= TILE_SIDE + 2 * MOST_REACH && !view_within_square(v, a, TILE_SIDE << a.level);
}

/* The operand settles what it can for itself, and its bounds may cost as much as its cells. */
static k2r_status convert_tiles(task *t, view *v, plane p, area a, cells out) {
    for (squares s = view_squares(v, a, TILE_SIDE); squares_next(&s);) {
        TRY(task_check(t));
        TRY(evaluate_area(t, v, p, s.part, cells_of_part(out, a, s.part)));
    }
    return K2R_OK;
}

k2r_status read_program(task *t, view *v, plane p, area a, cells out) {
    const program *g = (program *)v;
    if (is_tile_with_margin(v, a))
        return evaluate_area(t, v, p, a, out);
    if (program_only_converts(g) && !v->reach)
        return convert_tiles(t, v, p, a, out);
    return view_read_pruned(t, v, p, a, out, finest_side(g, false), finest_side(g, true), evaluate_area);
}

/* Where an operator decides, a step's own bounds can spare its leaves. On a small grid they cost more than those. */
static int64_t steps_at_once(const program *g, area a) {
    const raster *r = &g->view.raster;
    bool prunes_steps = g->decides && r->width * r->height > LEAF_CELLS;
    return prunes_steps ? 1 : MAX(1, largest_side(g) * largest_side(g) / (a.w * a.h));
}

k2r_status read_program_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const program *g = (program *)v;
    for (int64_t done = 0, most = steps_at_once(g, a); done < count; done += most) {
        block b = {{first.step + done, first.band}, MIN(most, count - done), a};
        cells to = cells_at(out, 0, done * a.h);
        TRY(task_check(t));
        TRY(b.steps == 1 ? read_program(t, v, b.first, a, to) : evaluate(t, g, b, to));
    }
    return K2R_OK;
}
