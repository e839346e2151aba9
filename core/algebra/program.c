#include "algebra/program.h"

#include "kinds/overlap.h"

enum { RUN = 256, FEW_TERMS = 32, MANY_OPERANDS = 16, STACK_ROOM = 16 << 10, SHALLOW = 8 };

typedef struct {
    instruction does;
    int slot; /* where its run of values is kept; slots are reused once their last reader has run */
} step;

typedef struct {
    view view;
    band_info *bands;
    scaling *scalings; /* for each operand, each band */
    interval limits;   /* of the whole result */
    bool decides;      /* it has an operator that bounds can settle on varied cells */
    int count, slot_count;
    step steps[];
} program;

/* What is known of each step over one area. */
typedef struct {
    interval range;
    bool needed;
    cells loaded;
} step_state;

static value_kind operand_kind(const program *g, int operand, plane p) {
    return (value_kind){g->view.inputs[operand]->raster.type, g->scalings[operand * g->view.raster.bands + p.band]};
}

static interval find_ranges(task *t, const program *g, plane p, area a, step_state *states) {
    for (int i = 0; i < g->count; i++) {
        const instruction *does = &g->steps[i].does;
        if (does->kind == TERM_CONSTANT) {
            states[i].range = interval_of_value(does->constant);
        } else if (does->kind == TERM_OPERAND) {
            view *input = g->view.inputs[does->arguments[0]];
            states[i].range = interval_of_bounds(operand_kind(g, does->arguments[0], p),
                                                 view_bounds(t, input, view_plane_for(input, p), a));
        } else {
            const interval operands[] = {states[does->arguments[0]].range, states[does->arguments[1]].range,
                                         states[does->arguments[2]].range};
            states[i].range = interval_apply(does->op, operands);
        }
    }
    return states[g->count - 1].range;
}

/* `few` if that is enough, and else `*many`, which the caller frees. NULL without memory. */
static step_state *room_for_states(const program *g, step_state few[FEW_TERMS], step_state **many) {
    return g->count <= FEW_TERMS ? few : (*many = malloc(g->count * sizeof **many));
}

static interval result_range(task *t, const program *g, plane p, area a) {
    SCOPED_MEMORY step_state *many = NULL;
    step_state few[FEW_TERMS], *states = room_for_states(g, few, &many);
    if (states)
        return find_ranges(t, g, p, a, states);
    t->deferred = K2R_NO_MEMORY;
    return ANY_INTERVAL;
}

static bounds program_bounds(task *t, view *v, plane p, area a) {
    const program *g = (program *)v;
    interval range = result_range(t, g, p, a);
    if (!type_is_float(v->raster.type)) {
        range.lo = MAX(ceil(range.lo), g->limits.lo);
        range.hi = MIN(floor(range.hi), g->limits.hi);
        if (range.lo > range.hi)
            return NODATA_BOUNDS;
    }
    return interval_to_bounds(v->raster.type, range);
}

/* A settled step needs no operands, and a settled condition needs only one branch. */
static void mark_needed(const program *g, step_state *states) {
    for (int i = 0; i < g->count; i++)
        states[i].needed = i == g->count - 1;
    for (int i = g->count - 1; i >= 0; i--) {
        const instruction *does = &g->steps[i].does;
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
static const double *run_steps(const program *g, const step_state *states, plane p, int64_t first, int64_t count,
                               double (*slots)[RUN]) {
    const kernel_set *kernel = kernels();
    for (int i = 0; i < g->count; i++) {
        if (!states[i].needed)
            continue;
        const instruction *does = &g->steps[i].does;
        const int *arguments = does->arguments;
        double *out = slots[g->steps[i].slot];
        if (interval_is_settled(states[i].range))
            kernel->repeat(interval_value(states[i].range), out, count);
        else if (does->kind == TERM_OPERAND)
            kernel->to_physical(cells_at(states[i].loaded, first, 0), count, operand_kind(g, arguments[0], p).scaling,
                                out);
        else
            kernel->apply(does->op, slots[g->steps[arguments[0]].slot], slots[g->steps[arguments[1]].slot],
                          slots[g->steps[arguments[2]].slot], out, count);
    }
    return slots[g->steps[g->count - 1].slot];
}

/* Memory that is handed out in pieces and freed at once. */
static void *take_room(uint8_t **room, size_t bytes) {
    *room += round_up((int64_t)bytes, 64);
    return *room - round_up((int64_t)bytes, 64);
}

static cells take_cells(uint8_t **room, k2r_type type, area a) {
    void *values = take_room(room, a.w * a.h * type_size(type));
    return (cells){type, values, take_room(room, a.w * a.h), a.w};
}

static size_t room_for_cells(k2r_type type, area a) {
    return round_up(a.w * a.h * type_size(type), 64) + round_up(a.w * a.h, 64);
}

/* The view that a step must read, or NULL. */
static view *input_of(const program *g, const step_state *states, int i) {
    const instruction *does = &g->steps[i].does;
    bool is_read = states[i].needed && does->kind == TERM_OPERAND && !interval_is_settled(states[i].range);
    return is_read ? g->view.inputs[does->arguments[0]] : NULL;
}

static k2r_status compute(task *t, const program *g, step_state *states, uint8_t *room, plane p, area a, cells out) {
    for (int i = 0; i < g->count; i++) {
        view *input = input_of(g, states, i);
        if (!input)
            continue;
        states[i].loaded = take_cells(&room, input->raster.type, a);
        TRY(view_read(t, input, view_plane_for(input, p), a, states[i].loaded));
    }
    double(*slots)[RUN] = take_room(&room, g->slot_count * sizeof *slots);
    cells packed = out.stride == a.w ? out : take_cells(&room, out.type, a);
    if (!out.valid)
        packed.valid = NULL;
    for (int64_t first = 0; first < a.w * a.h; first += RUN) {
        int64_t count = MIN(RUN, a.w * a.h - first);
        kernels()->from_doubles(run_steps(g, states, p, first, count, slots), count, g->view.raster.fill,
                                cells_at(packed, first, 0));
    }
    if (packed.values != out.values)
        cells_copy(out, packed, a.w, a.h, 0);
    return K2R_OK;
}

/* A contour is many single leaves, and for those the allocator would cost as much as the work. Kept out of line, so
 * that a deep chain of views does not pay for its stack. */
__attribute__((noinline)) static k2r_status compute_on_stack(task *t, const program *g, step_state *states, plane p,
                                                             area a, cells out) {
    alignas(64) uint8_t room[STACK_ROOM];
    return compute(t, g, states, room, p, a, out);
}

static k2r_status evaluate(task *t, view *v, plane p, area a, cells out) {
    const program *g = (program *)v;
    SCOPED_MEMORY step_state *many = NULL;
    step_state few[FEW_TERMS], *states = room_for_states(g, few, &many);
    if (!states)
        return FAIL_MEMORY(t);
    /* In something like "dem>1500", bounds have no step left to spare once they have not settled the result. */
    bool is_single = g->count <= 3 && v->input_count == 1 && v->depth == 1;
    for (int i = 0; is_single && i < g->count; i++)
        states[i].range =
            g->steps[i].does.kind == TERM_CONSTANT ? interval_of_value(g->steps[i].does.constant) : ANY_INTERVAL;
    if (!is_single)
        find_ranges(t, g, p, a, states);
    mark_needed(g, states);
    size_t bytes = g->slot_count * sizeof(double[RUN]) + (out.stride == a.w ? 0 : room_for_cells(out.type, a));
    for (int i = 0; i < g->count; i++)
        if (input_of(g, states, i))
            bytes += room_for_cells(input_of(g, states, i)->raster.type, a);
    if (bytes <= STACK_ROOM && v->depth <= SHALLOW)
        return compute_on_stack(t, g, states, p, a, out);
    SCOPED_MEMORY uint8_t *room = malloc(bytes + 64);
    return room ? compute(t, g, states, room + -(uintptr_t)room % 64, p, a, out) : FAIL_MEMORY(t);
}

static k2r_status read_program(task *t, view *v, plane p, area a, cells out) {
    const program *g = (program *)v;
    /* A focal function's margin crosses tiles. Dividing it again at each nested one would multiply the reads. */
    if (v->reach && MAX(a.w, a.h) <= TILE_SIDE + 2 * MOST_REACH && !view_within_square(v, a, TILE_SIDE << a.level))
        return evaluate(t, v, p, a, out);
    int64_t whole = v->input_count > MANY_OPERANDS ? QUADRANT_SIDE : TILE_SIDE;
    int64_t finest = !v->reach ? LEAF_SIDE : v->reach <= LEAF_SIDE / 2 ? QUADRANT_SIDE : whole;
    return view_read_pruned(t, v, p, a, out, g->decides ? finest : whole,
                            g->decides ? finest
                            : v->reach ? whole
                                       : QUADRANT_SIDE,
                            evaluate);
}

/* Whether the program is one integer raster plus a whole number. */
static bool adds_constant(const program *g, plane p, int64_t *shift) {
    const instruction *last = &g->steps[g->count - 1].does;
    if (g->count != 3 || g->view.input_count != 1 || last->kind != TERM_OPERATION ||
        (last->op != OP_ADD && last->op != OP_SUB))
        return false;
    const instruction *left = &g->steps[last->arguments[0]].does, *right = &g->steps[last->arguments[1]].does;
    const instruction *number = last->op == OP_ADD && left->kind == TERM_CONSTANT ? left : right;
    value_kind kind = operand_kind(g, 0, p);
    if (number->kind != TERM_CONSTANT || !(fabs(number->constant) < 0x1p40) ||
        number->constant != floor(number->constant))
        return false;
    *shift = (int64_t)(last->op == OP_ADD ? number->constant : -number->constant);
    return !type_is_float(g->view.raster.type) && !type_is_float(kind.type) && kind.type != K2R_UINT64 &&
           scaling_is_none(kind.scaling);
}

static void shift_summary(summary *s, int64_t shift) {
    if (s->count)
        s->lo += shift, s->hi += shift;
}

static k2r_status copy_shifted_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    int64_t shift;
    if (!adds_constant((program *)v, p, &shift))
        return K2R_OK;
    TRY(view_copy_tile(t, v->inputs[0], p, a, out, found));
    *found = *found && tile_bytes_are_relative(out->bytes.data, out->bytes.size);
    if (*found)
        shift_summary(&out->entry.summary, shift);
    return K2R_OK;
}

static bool shifted_summary(task *t, view *v, plane p, area a, summary *out) {
    int64_t shift;
    if (!adds_constant((program *)v, p, &shift) || !view_summary(t, v->inputs[0], p, a, out))
        return false;
    shift_summary(out, shift);
    return true;
}

static bool inputs_have_overview(const view *v, area a) {
    for (int i = 0; i < v->input_count; i++)
        if (!view_has_overview(v->inputs[i], a))
            return false;
    return true;
}

static void explain_program(const view *v, buffer *out) {
#define NAME(code, operands, result) #code,
    static const char *const names[] = {EACH_OPERATOR(NAME)};
#undef NAME
    const program *g = (const program *)v;
    put_format(out, "compute %s:", type_name(v->raster.type));
    for (int i = 0; i < g->count; i++) {
        const instruction *does = &g->steps[i].does;
        if (does->kind != TERM_OPERATION && i + 1 < g->count)
            continue;
        put_format(out, " $%d=", i);
        if (does->kind != TERM_OPERATION)
            put_format(out, "input%d", does->arguments[0] + 1);
        for (const char *c = names[does->op] + strlen("OP_"); does->kind == TERM_OPERATION && *c; c++)
            put_char(out, (char)(*c | 32));
        for (int k = 0; does->kind == TERM_OPERATION && k < operand_count(does->op); k++) {
            const instruction *argument = &g->steps[does->arguments[k]].does;
            put_char(out, k ? ',' : '(');
            if (argument->kind == TERM_CONSTANT)
                put_text(out, format_double(argument->constant).text);
            else if (argument->kind == TERM_OPERAND)
                put_format(out, "input%d", argument->arguments[0] + 1);
            else
                put_format(out, "$%d", does->arguments[k]);
            if (k + 1 == operand_count(does->op))
                put_char(out, ')');
        }
    }
}

static void destroy(view *v) {
    free(((program *)v)->bands);
    free(((program *)v)->scalings);
}

static const view_class PROGRAM = {read_program,
                                   program_bounds,
                                   explain_program,
                                   .summary = shifted_summary,
                                   .copy_tile = copy_shifted_tile,
                                   .has_overview = inputs_have_overview,
                                   .destroy = destroy};

static k2r_status assign_slots(task *t, program *g) {
    SCOPED_MEMORY int *last_reader = calloc(2 * (size_t)g->count, sizeof *last_reader);
    if (!last_reader)
        return FAIL_MEMORY(t);
    int *busy_until = last_reader + g->count;
    for (int i = 0; i < g->count; i++)
        for (int k = 0; g->steps[i].does.kind == TERM_OPERATION && k < 3; k++)
            last_reader[g->steps[i].does.arguments[k]] = i;
    for (int i = 0; i < g->count; i++) {
        int slot = 0;
        while (slot < g->slot_count && busy_until[slot] >= i)
            slot++;
        g->steps[i].slot = slot;
        g->slot_count = MAX(g->slot_count, slot + 1);
        busy_until[slot] = last_reader[i];
    }
    return K2R_OK;
}

static bool can_decide(const instruction *does) {
    static const operator_code deciders[] = {OP_LT,  OP_LE,     OP_EQ,     OP_NE,     OP_AND,    OP_OR, OP_MIN,
                                             OP_MAX, OP_NANMIN, OP_NANMAX, OP_ISNULL, OP_WITHIN, OP_IF};
    for (size_t i = 0; does->kind == TERM_OPERATION && i < COUNT_OF(deciders); i++)
        if (does->op == deciders[i])
            return true;
    return false;
}

/* Whether an integer type holds the limits, and one more value for nodata. */
static bool holds_with_nodata(k2r_type type, interval limits) {
    double least = (double)type_min_key(type), most = (double)type_max_key(type);
    return limits.valid == NONE_VALID ||
           (limits.lo >= least && limits.hi <= most && (limits.lo > least || limits.hi < most));
}

static void choose_type(task *t, program *g, traits result) {
    raster *r = &g->view.raster;
    if (!result.is_integer && !result.is_cast) {
        r->type = result.is_wide ? K2R_FLOAT64 : K2R_FLOAT32;
    } else {
        interval *limits = &g->limits;
        *limits = (interval){INFINITY, -INFINITY, 0};
        FOR_EACH_PLANE (p, r)
            *limits = interval_union(*limits, result_range(t, g, p, raster_area(r)));
        limits->lo = ceil(limits->lo), limits->hi = floor(limits->hi);
        r->type = result.is_cast                          ? result.cast
                  : result.is_truth                       ? K2R_UINT8
                  : holds_with_nodata(K2R_INT16, *limits) ? K2R_INT16
                  : holds_with_nodata(K2R_INT32, *limits) ? K2R_INT32
                                                          : K2R_FLOAT64;
    }
    if (type_is_float(r->type)) {
        raster_mark_gaps(r, NO_BOUNDS, false);
    } else if (g->limits.valid == ALL_VALID && !holds_with_nodata(r->type, g->limits)) {
        r->nodata_form = MARKED_NEVER;
        r->fill = 0;
    } else {
        raster_mark_gaps(r, g->limits.lo > g->limits.hi ? NO_BOUNDS : interval_to_bounds(r->type, g->limits),
                         raster_planes(r) == 1);
    }
}

k2r_status program_new(task *t, const instruction *instructions, int count, view *const *views, int view_count,
                       const traits *typed, int *culprit, view **out) {
    SCOPED_VIEW_LIST view_list inputs = {0};
    raster shape;
    TRY(views_overlap(t, views, view_count, &inputs, &shape, culprit));
    SCOPED_VIEW view *v = view_new(&PROGRAM, sizeof(program) + count * sizeof(step), inputs.views, view_count);
    if (!v)
        return FAIL_MEMORY(t);
    program *g = (program *)v;
    v->raster = shape;
    v->weight += count;
    v->is_computed = true;
    TRY(raster_make_computed(t, &v->raster, &g->bands));
    if (!(g->scalings = malloc(view_count * shape.bands * sizeof *g->scalings)))
        return FAIL_MEMORY(t);
    for (int i = 0; i < view_count; i++)
        for (plane p = {0, 0}; p.band < shape.bands; p.band++)
            g->scalings[i * shape.bands + p.band] =
                band_scaling(&views[i]->raster.band[view_plane_for(views[i], p).band]);
    for (g->count = 0; g->count < count; g->count++) {
        g->steps[g->count].does = instructions[g->count];
        g->decides |= can_decide(&instructions[g->count]);
    }
    TRY(assign_slots(t, g));
    if (typed)
        choose_type(t, g, *typed);
    *out = take(&v);
    return K2R_OK;
}
