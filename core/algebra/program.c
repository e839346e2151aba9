#include "algebra/program.h"

#include <float.h>

#include "algebra/evaluate.h"
#include "kinds/overlap.h"

/* Whether the program is one integer raster plus a whole number. */
static bool adds_constant(const program *g, plane p, int64_t *shift) {
    const instruction *last = &g->terms[g->count - 1].does;
    if (g->count != 3 || g->view.input_count != 1 || last->kind != TERM_OPERATION ||
        (last->op != OP_ADD && last->op != OP_SUB))
        return false;
    const instruction *left = &g->terms[last->arguments[0]].does, *right = &g->terms[last->arguments[1]].does;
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
        const instruction *does = &g->terms[i].does;
        if (does->kind != TERM_OPERATION && i + 1 < g->count)
            continue;
        put_format(out, " $%d=", i);
        if (does->kind != TERM_OPERATION)
            put_format(out, "input%d", does->arguments[0] + 1);
        for (const char *c = names[does->op] + strlen("OP_"); does->kind == TERM_OPERATION && *c; c++)
            put_char(out, (char)(*c | 32));
        for (int k = 0; does->kind == TERM_OPERATION && k < operand_count(does->op); k++) {
            const instruction *argument = &g->terms[does->arguments[k]].does;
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
                                   .read_steps = read_program_steps,
                                   .bounds_of_steps = program_bounds_of_steps,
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
        for (int k = 0; g->terms[i].does.kind == TERM_OPERATION && k < 3; k++)
            last_reader[g->terms[i].does.arguments[k]] = i;
    for (int i = 0; i < g->count; i++) {
        int slot = 0;
        while (slot < g->slot_count && busy_until[slot] >= i)
            slot++;
        g->terms[i].slot = slot;
        g->slot_count = MAX(g->slot_count, slot + 1);
        busy_until[slot] = last_reader[i];
    }
    return K2R_OK;
}

/* The range that a cast to a float type checks, which next to no value leaves. */
static bool is_float_range(const instruction *all, const instruction *does) {
    if (does->kind != TERM_OPERATION || does->op != OP_WITHIN)
        return false;
    const instruction *lo = &all[does->arguments[1]], *hi = &all[does->arguments[2]];
    return lo->kind == TERM_CONSTANT && hi->kind == TERM_CONSTANT && lo->constant <= -FLT_MAX &&
           hi->constant >= FLT_MAX;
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

/* Step by step, which is tighter; in a long series, by parts of many steps. */
static interval whole_range(task *t, const program *g) {
    enum { MOST_PARTS = 4096 };
    const raster *r = &g->view.raster;
    int64_t part = ceil_div(r->steps, MOST_PARTS);
    interval all = {INFINITY, -INFINITY, 0};
    for (plane p = {0, 0}; p.step < r->steps; p.step += part)
        for (p.band = 0; p.band < r->bands; p.band++)
            all = interval_union(all, program_range(t, g, (block){p, MIN(part, r->steps - p.step), raster_area(r)}));
    return all;
}

static void choose_type(task *t, program *g, traits result) {
    raster *r = &g->view.raster;
    if (!result.is_integer && !result.is_cast) {
        r->type = result.is_wide ? K2R_FLOAT64 : K2R_FLOAT32;
    } else {
        interval *limits = &g->limits;
        *limits = whole_range(t, g);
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
    SCOPED_VIEW view *v = view_new(&PROGRAM, sizeof(program) + count * sizeof(placed_term), inputs.views, view_count);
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
        g->terms[g->count].does = instructions[g->count];
        g->decides |= can_decide(&instructions[g->count]) && !is_float_range(instructions, &instructions[g->count]);
    }
    for (int64_t band = 0; program_only_converts(g) && band < shape.bands; band++)
        g->bands[band].units = shape.band[band].units;
    TRY(assign_slots(t, g));
    if (typed)
        choose_type(t, g, *typed);
    *out = take(&v);
    return K2R_OK;
}
