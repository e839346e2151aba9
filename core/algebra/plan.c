#include "algebra/plan.h"

#include <stdio.h>

#include "algebra/call.h"
#include "base/text.h"
#include "kinds/bands.h"
#include "temporal/select.h"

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

static bool match_function(call *c) {
    for (size_t i = 0; i < COUNT_OF(FAMILIES); i++)
        for (c->function = FAMILIES[i]; c->function->name; c->function++)
            if (is_named(c->function, c->name, &c->statistic))
                return true;
    return false;
}

static k2r_status find_function(task *t, call *c) {
    if (match_function(c))
        return c->function->groups == GROUPS_CELLS && statistic_needs_time(c->statistic)
                   ? statistic_parse(t, statistic_in(c->function, c->name), false, &c->statistic)
                   : K2R_OK;
    suggestion nearest = {.wanted = c->name};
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

/* A raster's name, or a band or step of the term `of`. */
static k2r_status plan_operand(term_table *table, const token *next, int of, int *result) {
    task *t = table->task;
    term operand = {.does = {TERM_OPERAND, .arguments = {of}},
                    .text = next->text,
                    .source = next->kind == TOKEN_RASTER ? TERM_FROM_NAME
                              : next->kind == TOKEN_BAND ? TERM_FROM_BAND
                                                         : TERM_FROM_STEP};
    if ((*result = term_find(table, &operand)) >= 0)
        return K2R_OK;
    if (next->kind == TOKEN_RASTER) {
        TRY(table->names->raster(t, table->names->context, next->text, &operand.view));
    } else {
        SCOPED_VIEW view *whole = NULL;
        TRY(term_view(table, of, false, &whole));
        TRY((next->kind == TOKEN_BAND ? view_bands : view_time)(t, whole, next->text, &operand.view));
        operand.is_raw = !term_at(table, of)->view || term_at(table, of)->is_raw;
    }
    operand.traits = operand.is_raw ? term_at(table, of)->traits : traits_of_view(t, operand.view);
    *result = term_operand(table, operand);
    return table->status;
}

static bool takes_word(const call *c, int index) {
    bool has_share = takes_share(c->function, c->name);
    if (has_share && index == c->function->fewest)
        return false;
    index -= has_share && index > c->function->fewest;
    return index < 3 && c->function->words >> index & 1;
}

/* Turns the names that functions take as words, and any @ after one, into TOKEN_WORD. `stack` has room for the tokens.
 */
static void mark_words(syntax *parsed, int *stack) {
    for (int i = 0, depth = 0; i < parsed->count; stack[depth++] = i++) {
        const token *next = &parsed->tokens[i];
        call c = {.name = next->text};
        depth -= next->argument_count;
        for (int k = 0; next->kind == TOKEN_CALL && k < next->argument_count; k++) {
            token *last = &parsed->tokens[stack[depth + k]], *name = last - (last->kind == TOKEN_BAND);
            if (name->kind == TOKEN_RASTER && match_function(&c) && takes_word(&c, k))
                name->kind = last->kind = TOKEN_WORD;
        }
    }
}

static k2r_status plan_tokens(term_table *table, syntax *parsed, view **out) {
    SCOPED_MEMORY int *stack = calloc(parsed->count, sizeof *stack);
    if (!stack)
        return FAIL_MEMORY(table->task);
    mark_words(parsed, stack);
    int depth = 0;
    for (const token *next = parsed->tokens; next < parsed->tokens + parsed->count; next++) {
        table->position = next->position;
        depth -= next->argument_count;
        int result;
        if (next->kind == TOKEN_NUMBER)
            result = term_constant(table, next->number);
        else if (next->kind == TOKEN_WORD)
            result = term_word(table, next->text, next->argument_count ? stack[depth] : 0);
        else if (next->kind == TOKEN_CALL)
            TRY(plan_call(table, next->text, stack + depth, next->argument_count, &result));
        else
            TRY(plan_operand(table, next, next->argument_count ? stack[depth] : 0, &result));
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

k2r_status expression_view(task *t, const char *expression, const name_space *names, view **out) {
    SCOPED(syntax_free) syntax parsed = {0};
    SCOPED_TERMS term_table table = {0};
    TRY(syntax_parse(t, expression, &parsed));
    TRY(term_table_begin(t, &table));
    table.expression = expression;
    table.names = names;
    return plan_tokens(&table, &parsed, out) ? error_at(t, expression, table.position) : K2R_OK;
}

k2r_status view_typed_statistic(task *t, view *raw, statistic what, view *source, view **out) {
    traits result = statistic_traits(what, traits_of_view(t, source));
    int culprit;
    return program_new(t, &(instruction){TERM_OPERAND}, 1, &raw, 1, &result, &culprit, out);
}
