/* From a term of the planner's table to a view: a program of the terms that it is made of. */
#include "algebra/advice.h"

enum { VARIES_WITH_STEP = 1, VARIES_WITH_BAND = 2 };

/* What is found out about each term up to the result. */
typedef struct {
    int varies;
    bool is_used;
    bool stands_apart; /* it is an operation, but the program takes it as an operand */
    int number;        /* in the program */
} term_use;

typedef struct {
    term_table *table;
    int result;
    term_use *uses;
    instruction *instructions;
    int count;
    view_list operands;
    int *terms; /* of the operands */
} assembly;

static void assembly_free(assembly *a) {
    free(a->uses);
    free(a->instructions);
    view_list_free(&a->operands);
    free(a->terms);
}

static int arguments_of(const term *of) {
    return of->does.kind == TERM_OPERATION ? (int)COUNT_OF(of->does.arguments) : 0;
}

static void find_what_varies(const assembly *a) {
    for (int i = 0; i <= a->result; i++) {
        const term *next = term_at(a->table, i);
        const raster *r = next->view ? &next->view->raster : NULL;
        if (r)
            a->uses[i].varies = (r->is_series ? VARIES_WITH_STEP : 0) | (r->bands > 1 ? VARIES_WITH_BAND : 0);
        for (int k = 0; k < arguments_of(next); k++)
            a->uses[i].varies |= a->uses[next->does.arguments[k]].varies;
    }
}

/* An operation that is the same for many of the result's planes becomes a program of its own, and is computed once. */
static void find_what_is_used(const assembly *a) {
    a->uses[a->result].is_used = true;
    for (int i = a->result; i >= 0; i--) {
        const term *next = term_at(a->table, i);
        term_use *use = &a->uses[i];
        use->stands_apart = arguments_of(next) && use->varies != a->uses[a->result].varies;
        for (int k = 0; use->is_used && !use->stands_apart && k < arguments_of(next); k++)
            a->uses[next->does.arguments[k]].is_used = true;
    }
}

static k2r_status add_instruction(assembly *a, int index) {
    const term *used = term_at(a->table, index);
    instruction *does = &a->instructions[a->uses[index].number = a->count++];
    if (used->does.kind != TERM_OPERAND && !a->uses[index].stands_apart) {
        *does = used->does;
        for (int k = 0; k < arguments_of(used); k++)
            does->arguments[k] = a->uses[does->arguments[k]].number;
        return K2R_OK;
    }
    view *operand;
    *does = (instruction){TERM_OPERAND, .arguments = {a->operands.count}};
    a->terms[a->operands.count] = index;
    TRY(term_view(a->table, index, false, &operand));
    return view_list_add(a->table->task, &a->operands, operand);
}

static k2r_status assemble(term_table *table, int result, const traits *typed, view **out) {
    size_t most = (size_t)result + 1;
    SCOPED(assembly_free)
    assembly a = {table, result, calloc(most, sizeof *a.uses), malloc(most * sizeof *a.instructions),
                  .terms = calloc(most, sizeof *a.terms)};
    if (!a.uses || !a.instructions || !a.terms)
        return FAIL_MEMORY(table->task);
    find_what_varies(&a);
    find_what_is_used(&a);
    for (int i = 0; i <= result; i++)
        if (a.uses[i].is_used)
            TRY(add_instruction(&a, i));
    int culprit = 0;
    k2r_status status =
        program_new(table->task, a.instructions, a.count, a.operands.views, a.operands.count, typed, &culprit, out);
    if (status) {
        table->position = term_at(table, a.terms[culprit])->position;
        advise_alignment(table, a.terms[0], a.terms[culprit], true);
    }
    return status;
}

k2r_status term_view(term_table *table, int index, bool typed, view **out) {
    TRY(table->status);
    const term *result = term_at(table, index);
    if (result->does.kind == TERM_CONSTANT)
        return FAIL(table->task, K2R_INVALID, "this needs a raster, not just numbers");
    if (!result->view || (typed && result->is_raw))
        return assemble(table, index, typed ? &result->traits : NULL, out);
    *out = view_retain(result->view);
    return K2R_OK;
}
