#include "algebra/plan.h"

#include <stdio.h>

#include "algebra/call.h"
#include "base/text.h"
#include "kinds/slice.h"

static const function *const FAMILIES[] = {LOCAL_FUNCTIONS, FOCAL_FUNCTIONS, ZONAL_FUNCTIONS, TIME_FUNCTIONS,
                                           GRID_FUNCTIONS};

/* What follows a grouping's own name; NULL if the name is not of that grouping. */
static const char *statistic_in(const function *f, const char *name) {
    return f->groups && strncmp(name, f->name, strlen(f->name)) == 0 ? name + strlen(f->name) : NULL;
}

static bool takes_share(const function *f, const char *name) {
    return statistic_in(f, name) && same_text(statistic_in(f, name), "quantile");
}

static bool is_named(const function *f, const char *name, statistic *what) {
    if (!f->groups)
        return same_text(f->name, name);
    const char *rest = takes_share(f, name) ? "median" : statistic_in(f, name);
    return rest && statistic_find(rest, what);
}

static void suggest_function(suggestion *nearest, const function *f) {
    if (!f->groups)
        suggestion_consider(nearest, f->name);
    for (int i = 0; f->groups && statistic_listed(i, f->groups == GROUPS_STEPS); i++) {
        char name[64];
        snprintf(name, sizeof name, "%s%s", f->name, statistic_listed(i, f->groups == GROUPS_STEPS));
        suggestion_consider(nearest, name);
    }
}

static k2r_status find_function(task *t, call *c) {
    suggestion nearest = {.wanted = c->name};
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++)
        for (const function *f = c->function = FAMILIES[i]; f->name; c->function = ++f)
            if (is_named(f, c->name, &c->statistic))
                return f->groups == GROUPS_CELLS && statistic_needs_time(c->statistic)
                           ? statistic_parse(t, statistic_in(f, c->name), false, &c->statistic)
                           : K2R_OK;
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++)
        for (const function *f = FAMILIES[i]; f->name; f++)
            suggest_function(&nearest, f);
    return FAIL(t, K2R_INVALID, "there is no function '%s'%s", c->name, nearest.hint);
}

/* Takes a quantile's share out of the arguments. */
static k2r_status take_share(call *c, int *arguments) {
    int at = c->function->fewest;
    TRY(number_argument(c, at, &c->statistic.share));
    if (c->statistic.share < 0 || c->statistic.share > 1)
        return FAIL(c->table->task, K2R_INVALID, "the share of %s is from 0 to 1, not %s", c->name,
                    format_double(c->statistic.share).text);
    memmove(arguments + at, arguments + at + 1, (--c->count - at) * sizeof *arguments);
    return K2R_OK;
}

static k2r_status plan_call(term_table *table, const char *name, int *arguments, int count, int *result) {
    call c = {table, .arguments = arguments, .count = count, .name = name};
    TRY(find_function(table->task, &c));
    bool has_share = takes_share(c.function, name);
    int fewest = c.function->fewest + has_share, most = c.function->most + has_share;
    if (count < fewest || count > most) {
        const char *bound = fewest == most ? "" : count < fewest ? "at least " : "at most ";
        int limit = count < fewest ? fewest : most;
        return FAIL(table->task, K2R_INVALID, "%s takes %s%d argument%s, not %d", name, bound, limit,
                    limit > 1 ? "s" : "", count);
    }
    if (has_share)
        TRY(take_share(&c, arguments));
    *result = c.function->plan(&c);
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
    if (v->weight > MOST_WEIGHT)
        return FAIL(table->task, K2R_TOO_BIG, "the expression expands to more than %d operations", MOST_WEIGHT);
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

k2r_status view_reduce_by_name(task *t, view *series, const char *name, view **out) {
    statistic what;
    char expression[96];
    TRY(statistic_parse(t, name, true, &what));
    if (what.id == STAT_QUANTILE)
        snprintf(expression, sizeof expression, "tquantile(series,%s)", format_double(what.share).text);
    else
        snprintf(expression, sizeof expression, "t%s(series)", name);
    return expression_view(t, expression, the_one_series, series, out);
}
