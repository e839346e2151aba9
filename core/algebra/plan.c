#include "algebra/plan.h"

#include <stdio.h>

#include "algebra/call.h"
#include "base/text.h"
#include "kinds/slice.h"

static const function *const FAMILIES[] = {LOCAL_FUNCTIONS, FOCAL_FUNCTIONS, ZONAL_FUNCTIONS, TIME_FUNCTIONS,
                                           GRID_FUNCTIONS};

static k2r_status find_function(task *t, const char *name, const function **out) {
    suggestion nearest = {.wanted = name};
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++)
        for (*out = FAMILIES[i]; (*out)->name; ++*out)
            if (same_text((*out)->name, name))
                return K2R_OK;
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++)
        for (const function *f = FAMILIES[i]; f->name; f++)
            suggestion_consider(&nearest, f->name);
    return FAIL(t, K2R_INVALID, "there is no function '%s'%s", name, nearest.hint);
}

static k2r_status plan_call(term_table *table, const char *name, const int *arguments, int count, int *result) {
    const function *f;
    TRY(find_function(table->task, name, &f));
    if (count < f->fewest || count > f->most) {
        bool too_few = count < f->fewest;
        const char *bound = f->fewest == f->most ? "" : too_few ? "at least " : "at most ";
        int limit = too_few ? f->fewest : f->most;
        return FAIL(table->task, K2R_INVALID, "%s takes %s%d argument%s, not %d", name, bound, limit,
                    limit > 1 ? "s" : "", count);
    }
    *result = f->plan(&(call){table, f, arguments, count});
    return table->status;
}

typedef struct {
    name_resolver resolve;
    void *context;
} names;

/* A raster's name, or a band or step of the term `of`. */
static k2r_status plan_operand(term_table *table, const token *next, const names *known_names, int of, int *result) {
    task *t = table->task;
    term operand = {.does = {TERM_OPERAND, .arguments = {of}},
                    .text = next->text,
                    .source = next->kind == TOKEN_RASTER ? TERM_FROM_NAME
                              : next->kind == TOKEN_BAND ? TERM_FROM_BAND
                                                         : TERM_FROM_STEP};
    if ((*result = term_find(table, &operand)) >= 0)
        return K2R_OK;
    if (next->kind == TOKEN_RASTER) {
        TRY(known_names->resolve(t, known_names->context, next->text, &operand.view));
    } else {
        SCOPED_VIEW view *whole = NULL;
        TRY(term_view(table, of, false, &whole));
        TRY((next->kind == TOKEN_BAND ? view_band : view_time)(t, whole, next->text, &operand.view));
        operand.is_raw = !term_at(table, of)->view || term_at(table, of)->is_raw;
    }
    operand.traits = operand.is_raw ? term_at(table, of)->traits : traits_of_view(t, operand.view);
    *result = term_operand(table, operand);
    return table->status;
}

static k2r_status plan_tokens(term_table *table, const syntax *parsed, const names *known_names, view **out) {
    SCOPED_MEMORY int *stack = calloc(parsed->count, sizeof *stack);
    if (!stack)
        return FAIL_MEMORY(table->task);
    int depth = 0;
    for (const token *next = parsed->tokens; next < parsed->tokens + parsed->count; next++) {
        table->position = next->position;
        depth -= next->argument_count;
        int result;
        if (next->kind == TOKEN_NUMBER)
            result = term_constant(table, next->number);
        else if (next->kind == TOKEN_CALL)
            TRY(plan_call(table, next->text, stack + depth, next->argument_count, &result));
        else
            TRY(plan_operand(table, next, known_names, next->argument_count ? stack[depth] : 0, &result));
        stack[depth++] = result;
    }
    SCOPED_VIEW view *v = NULL;
    TRY(term_view(table, stack[0], true, &v));
    TRY(task_check(table->task));
    *out = take(&v);
    return K2R_OK;
}

k2r_status expression_view(task *t, const char *expression, name_resolver resolve, void *context, view **out) {
    SCOPED(syntax_free) syntax parsed = {0};
    SCOPED_TERMS term_table table = {0};
    TRY(syntax_parse(t, expression, &parsed));
    TRY(term_table_begin(t, &table));
    return plan_tokens(&table, &parsed, &(names){resolve, context}, out) ? error_at(t, expression, table.position)
                                                                         : K2R_OK;
}

static k2r_status the_one_series(task *t, void *series, const char *name, view **out) {
    (void)t, (void)name;
    *out = view_retain(series);
    return K2R_OK;
}

k2r_status view_reduce_by_name(task *t, view *series, const char *statistic_name, view **out) {
    for (statistic what = 0; what < STATISTIC_COUNT; what++) {
        if (!same_text(statistic_name, statistic_names[what]))
            continue;
        char expression[32];
        snprintf(expression, sizeof expression, "t%s(series)", statistic_name);
        return expression_view(t, expression, the_one_series, series, out);
    }
    return FAIL(t, K2R_NOT_FOUND, "reduce/ has min, max, sum, mean, stddev and count, not '%s'", statistic_name);
}
