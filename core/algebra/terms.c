#include "algebra/terms.h"

#include <float.h>

#include "view/values.h"

void term_table_free(term_table *table) {
    for (int i = 0; i < table->count; i++)
        view_release(&term_at(table, i)->view);
    buffer_free(&table->entries);
}

int term_find(const term_table *table, const term *wanted) {
    const instruction *b = &wanted->does;
    for (int i = 0; i < table->count; i++) {
        const term *known = term_at(table, i);
        const instruction *a = &known->does;
        if (a->kind != b->kind || a->op != b->op || memcmp(a->arguments, b->arguments, sizeof a->arguments) != 0)
            continue;
        bool same_constant = a->constant == b->constant || (isnan(a->constant) && isnan(b->constant));
        if (!same_constant)
            continue;
        if (a->kind == TERM_OPERAND
                ? known->source == wanted->source && same_text(known->text, wanted->text)
                : known->traits.is_cast == wanted->traits.is_cast && known->traits.cast == wanted->traits.cast)
            return i;
    }
    return -1;
}

static int enter(term_table *table, term new) {
    int known = table->status ? 0 : term_find(table, &new);
    if (known >= 0)
        return known;
    new.position = table->position;
    put_bytes(&table->entries, &new, sizeof new);
    if (table->entries.failed)
        table->status = FAIL_MEMORY(table->task);
    else if (table->count == MOST_TERMS)
        table->status = FAIL(table->task, K2R_TOO_BIG, "the expression has more than %d terms", MOST_TERMS);
    return table->status ? 0 : table->count++;
}

k2r_status term_table_begin(task *t, term_table *table) {
    *table = (term_table){.task = t};
    term_constant(table, NAN);
    return table->status;
}

int term_constant(term_table *table, double value) {
    bool null = isnan(value), fits = null || value == 0 || (fabs(value) >= FLT_MIN && fabs(value) <= FLT_MAX);
    traits of_value = {.is_integer = null || value == floor(value),
                       .is_single = null || (fits && (float)value == value),
                       .is_wide = !fits};
    return enter(table, (term){.does = {TERM_CONSTANT, .constant = value + 0.0}, .traits = of_value});
}

static bool is_constant(const term_table *table, int index) {
    return term_at(table, index)->does.kind == TERM_CONSTANT;
}

static traits result_traits(const term_table *table, const instruction *does) {
    traits all = {.is_integer = true, .is_single = true};
    for (int k = does->op == OP_IF; k < operand_count(does->op); k++) {
        const traits *of = &term_at(table, does->arguments[k])->traits;
        all.is_integer &= of->is_integer;
        all.is_single &= of->is_single;
        all.is_wide |= of->is_wide;
    }
    const instruction *second = &term_at(table, does->arguments[1])->does;
    switch (does->op) {
    case OP_LT:
    case OP_LE:
    case OP_EQ:
    case OP_NE:
    case OP_AND:
    case OP_OR:
    case OP_ISNULL: return (traits){.is_truth = true, .is_integer = true};
    case OP_MIN:
    case OP_MAX:
    case OP_NANMIN:
    case OP_NANMAX:
    case OP_COALESCE:
    case OP_NEG:
    case OP_ABS:
    case OP_IF:
    case OP_WITHIN: return all;
    case OP_ADD:
    case OP_SUB:
    case OP_MUL:
    case OP_MOD:
    case OP_NANADD: return (traits){.is_integer = all.is_integer, .is_wide = all.is_wide};
    case OP_POW:
        return (traits){.is_integer = all.is_integer && second->kind == TERM_CONSTANT && second->constant >= 0,
                        .is_wide = all.is_wide};
    case OP_BITAND:
    case OP_BITOR:
    case OP_BITXOR:
    case OP_FLOOR:
    case OP_CEIL:
    case OP_ROUND: return (traits){.is_integer = true, .is_wide = all.is_wide};
    case OP_FLOAT32: return (traits){.is_single = true};
    default: return (traits){.is_wide = all.is_wide};
    }
}

/* So that a value printed from a Float32 raster finds its cell. */
static int rounded_beside(term_table *table, int number, int other) {
    double value = term_at(table, number)->does.constant;
    const traits *theirs = &term_at(table, other)->traits;
    bool rounds = is_constant(table, number) && !is_constant(table, other) && theirs->is_single &&
                  !theirs->is_integer && type_takes(K2R_FLOAT32, value);
    return rounds ? term_constant(table, (float)value) : number;
}

int term_operation(term_table *table, operator_code op, int a, int b, int c) {
    if (op == OP_LT || op == OP_LE || op == OP_EQ || op == OP_NE) {
        a = rounded_beside(table, a, b);
        b = rounded_beside(table, b, a);
    }
    /* Unused places repeat the first, so that every argument is a term that has been computed. */
    instruction does = {TERM_OPERATION, op, {a, operand_count(op) > 1 ? b : a, operand_count(op) > 2 ? c : a}, 0};
    if (!is_constant(table, does.arguments[0]) || !is_constant(table, does.arguments[1]) ||
        !is_constant(table, does.arguments[2]))
        return enter(table, (term){.does = does, .traits = result_traits(table, &does)});
    double value;
    kernels()->apply(op, &term_at(table, a)->does.constant, &term_at(table, b)->does.constant,
                     &term_at(table, c)->does.constant, &value, 1);
    return term_constant(table, value);
}

int term_cast(term_table *table, int a, k2r_type type) {
    double most = type == K2R_FLOAT32 ? FLT_MAX : type == K2R_FLOAT64 ? DBL_MAX : (double)type_max_key(type);
    double least = type_is_float(type) ? -most : (double)type_min_key(type);
    if (type == K2R_FLOAT32 || (!type_is_float(type) && !term_at(table, a)->traits.is_integer))
        a = term_operation(table, type == K2R_FLOAT32 ? OP_FLOAT32 : OP_ROUND, a, 0, 0);
    int lo = term_constant(table, least), hi = term_constant(table, most);
    if (is_constant(table, a))
        return term_operation(table, OP_WITHIN, a, lo, hi);
    traits cast = {.is_integer = !type_is_float(type),
                   .is_single = type == K2R_FLOAT32,
                   .is_wide = type == K2R_FLOAT64,
                   .is_cast = true,
                   .cast = type};
    return enter(table, (term){.does = {TERM_OPERATION, OP_WITHIN, {a, lo, hi}, 0}, .traits = cast});
}

int term_operand(term_table *table, term operand) {
    task *t = table->task;
    table->weight += operand.view->weight;
    if (++table->operand_count > MOST_OPERANDS)
        table->status = FAIL(t, K2R_TOO_BIG, "the expression has more than %d rasters", MOST_OPERANDS);
    if (table->weight > MOST_WEIGHT || operand.view->depth > MOST_VIEW_DEPTH)
        table->status = FAIL(t, K2R_TOO_BIG, "the expression expands to more than %d operations, or %d levels",
                             MOST_WEIGHT, MOST_VIEW_DEPTH);
    if (operand.view->reach > MOST_REACH)
        table->status = FAIL(t, K2R_TOO_BIG, "the nested focal radii add up to more than %d cells", MOST_REACH);
    int index = enter(table, operand);
    if (table->status)
        view_release(&operand.view);
    return index;
}

int term_word(term_table *table, const char *text, int of) {
    return enter(table, (term){.does = {TERM_OPERAND, .arguments = {of}}, .text = text, .source = TERM_FROM_WORD});
}

traits traits_of_view(task *t, view *v) {
    const raster *r = &v->raster;
    traits found = {.is_integer = true, .is_single = r->type == K2R_FLOAT32, .is_wide = r->type == K2R_FLOAT64};
    for (int64_t band = 0; band < r->bands; band++) {
        found.is_integer &= kind_is_integer(band_kind(r, band));
        found.is_single &= scaling_is_none(band_kind(r, band).scaling);
    }
    if (!type_is_float(r->type) && type_size(r->type) > 2) {
        bounds stored = view_band_bounds(t, v, -1);
        found.is_wide = stored.valid != NONE_VALID &&
                        MAX(fabs(key_value(r->type, stored.lo)), fabs(key_value(r->type, stored.hi))) > 0x1p24;
    }
    return found;
}
