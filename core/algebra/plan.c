#include "algebra/plan.h"

#include <stdio.h>

#include "algebra/syntax.h"
#include "algebra/terms.h"
#include "base/text.h"
#include "kinds/slice.h"

typedef struct {
    term_table *table;
    const struct function *function;
    const int *arguments;
    int count;
} call;

typedef struct function {
    const char *name;
    int fewest, most;
    int (*plan)(const call *c);
    int detail; /* an operator, a type or a statistic */
} function;

enum { MANY = MOST_TERMS };

static int binary(const call *c, operator_code op, int a, int b) {
    return term_operation(c->table, op, a, b, 0);
}

static int plan_operator(const call *c) {
    return term_operation(c->table, c->function->detail, c->arguments[0], c->count > 1 ? c->arguments[1] : 0,
                          c->count > 2 ? c->arguments[2] : 0);
}
static int plan_swapped(const call *c) {
    return binary(c, c->function->detail, c->arguments[1], c->arguments[0]);
}
static int plan_not(const call *c) {
    return binary(c, OP_EQ, c->arguments[0], term_constant(c->table, 0));
}
static int plan_clamp(const call *c) {
    return binary(c, OP_MIN, binary(c, OP_MAX, c->arguments[0], c->arguments[1]), c->arguments[2]);
}
static int plan_cast(const call *c) {
    return term_cast(c->table, c->arguments[0], c->function->detail);
}

static int plan_fold(const call *c) {
    int result = c->arguments[0];
    for (int i = 1; i < c->count; i++)
        result = binary(c, c->function->detail, result, c->arguments[i]);
    return result;
}

static int plan_normalised_difference(const call *c) {
    int difference = binary(c, OP_SUB, c->arguments[0], c->arguments[1]);
    return binary(c, OP_DIV, difference, binary(c, OP_ADD, c->arguments[0], c->arguments[1]));
}

static int plan_nanmean(const call *c) {
    int valid = term_constant(c->table, c->count);
    for (int i = 0; i < c->count; i++)
        valid = binary(c, OP_SUB, valid, binary(c, OP_ISNULL, c->arguments[i], 0));
    return binary(c, OP_DIV, plan_fold(c), valid);
}

/* The first class that holds the value wins. A last, lone argument is for cells in no class; without it, they are
 * nodata. */
static int plan_reclass(const call *c) {
    if (c->count % 3 == 0) {
        c->table->status =
            FAIL(c->table->task, K2R_INVALID,
                 "reclass takes a raster, then lo,hi,value for each class, then at most one value for the rest");
        return 0;
    }
    int value = c->arguments[0], result = c->count % 3 == 2 ? c->arguments[c->count - 1] : 0;
    for (const int *class = c->arguments + (ptrdiff_t)(c->count - 1) / 3 * 3 - 2; class > c->arguments; class -= 3) {
        int from = binary(c, OP_LE, class[0], value);
        result = term_operation(c->table, OP_IF, binary(c, OP_AND, from, binary(c, OP_LE, value, class[1])), class[2],
                                result);
    }
    return result;
}

static k2r_status number_argument(const call *c, int index, double *value) {
    if (index >= c->count)
        return K2R_OK;
    const instruction *does = &term_at(c->table, c->arguments[index])->does;
    *value = does->constant;
    return does->kind == TERM_CONSTANT && isfinite(*value)
               ? K2R_OK
               : FAIL(c->table->task, K2R_INVALID, "argument %d of %s must be a number", index + 1, c->function->name);
}

static traits statistic_traits(statistic what, traits of) {
    if (what == STAT_COUNT)
        return (traits){.is_integer = true};
    return (traits){.is_integer = of.is_integer && what <= STAT_SUM,
                    .is_single = of.is_single && what < STAT_SUM,
                    .is_wide = of.is_wide};
}

/* Makes the view of a function that looks beyond one cell, from that of its first argument. */
typedef k2r_status (*view_maker)(const call *c, view *first, term *result);

static int plan_view(const call *c, view_maker make) {
    term_table *table = c->table;
    term result = {.does.kind = TERM_OPERAND, .text = c->function->name, .source = TERM_FROM_FUNCTION, .is_raw = true};
    for (int i = 0; i < 3; i++)
        result.does.arguments[i] = i < c->count ? c->arguments[i] : -1;
    int known = term_find(table, &result);
    if (known >= 0)
        return known;
    result.traits = term_at(table, c->arguments[0])->traits;
    SCOPED_VIEW view *first = NULL;
    if ((table->status = term_view(table, c->arguments[0], false, &first)) || (table->status = make(c, first, &result)))
        return 0;
    return term_operand(table, result);
}

static k2r_status make_focal(const call *c, view *first, term *result) {
    task *t = c->table->task;
    double radius = 1;
    TRY(number_argument(c, 1, &radius));
    if (radius < 0 || radius != floor(radius))
        return FAIL(t, K2R_INVALID, "a focal radius is a whole number of cells, not %s", format_double(radius).text);
    if (radius > MOST_RADIUS)
        return FAIL(t, K2R_TOO_BIG, "a focal radius of %s is past the limit of %d cells", format_double(radius).text,
                    MOST_RADIUS);
    result->traits = statistic_traits(c->function->detail, result->traits);
    return view_focal(t, first, c->function->detail, (int)radius, &result->view);
}

static k2r_status make_terrain(const call *c, view *first, term *result) {
    double azimuth = 315, altitude = 45;
    TRY(number_argument(c, 1, &azimuth));
    TRY(number_argument(c, 2, &altitude));
    bool shade = c->function->detail == TERRAIN_HILLSHADE;
    result->traits =
        (traits){.is_integer = shade, .is_wide = !shade && result->traits.is_wide, .is_cast = shade, .cast = K2R_UINT8};
    return view_terrain(c->table->task, first, c->function->detail, azimuth, altitude, &result->view);
}

static k2r_status make_zonal(const call *c, view *first, term *result) {
    SCOPED_VIEW view *zones = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &zones));
    result->traits = statistic_traits(c->function->detail, result->traits);
    return view_zonal(c->table->task, first, zones, c->function->detail, &result->view);
}

static k2r_status make_temporal(const call *c, view *first, term *result) {
    result->traits = statistic_traits(c->function->detail, result->traits);
    return view_reduce(c->table->task, first, c->function->detail, &result->view);
}

static k2r_status make_aligned(const call *c, view *first, term *result) {
    SCOPED_VIEW view *model = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &model));
    return view_align(c->table->task, first, model, &result->view);
}

static int plan_focal(const call *c) {
    return plan_view(c, make_focal);
}
static int plan_terrain(const call *c) {
    return plan_view(c, make_terrain);
}
static int plan_zonal(const call *c) {
    return plan_view(c, make_zonal);
}
static int plan_temporal(const call *c) {
    return plan_view(c, make_temporal);
}
static int plan_align(const call *c) {
    return plan_view(c, make_aligned);
}

static const function FUNCTIONS[] = {
    {"add", 2, MANY, plan_fold, OP_ADD},
    {"sub", 2, 2, plan_operator, OP_SUB},
    {"mul", 2, MANY, plan_fold, OP_MUL},
    {"div", 2, 2, plan_operator, OP_DIV},
    {"mod", 2, 2, plan_operator, OP_MOD},
    {"pow", 2, 2, plan_operator, OP_POW},
    {"neg", 1, 1, plan_operator, OP_NEG},
    {"lt", 2, 2, plan_operator, OP_LT},
    {"le", 2, 2, plan_operator, OP_LE},
    {"gt", 2, 2, plan_swapped, OP_LT},
    {"ge", 2, 2, plan_swapped, OP_LE},
    {"eq", 2, 2, plan_operator, OP_EQ},
    {"ne", 2, 2, plan_operator, OP_NE},
    {"and", 2, MANY, plan_fold, OP_AND},
    {"or", 2, MANY, plan_fold, OP_OR},
    {"not", 1, 1, plan_not, 0},
    {"if", 3, 3, plan_operator, OP_IF},
    {"min", 2, MANY, plan_fold, OP_MIN},
    {"max", 2, MANY, plan_fold, OP_MAX},
    {"abs", 1, 1, plan_operator, OP_ABS},
    {"sqrt", 1, 1, plan_operator, OP_SQRT},
    {"exp", 1, 1, plan_operator, OP_EXP},
    {"log", 1, 1, plan_operator, OP_LOG},
    {"log10", 1, 1, plan_operator, OP_LOG10},
    {"sin", 1, 1, plan_operator, OP_SIN},
    {"cos", 1, 1, plan_operator, OP_COS},
    {"tan", 1, 1, plan_operator, OP_TAN},
    {"atan2", 2, 2, plan_operator, OP_ATAN2},
    {"floor", 1, 1, plan_operator, OP_FLOOR},
    {"ceil", 1, 1, plan_operator, OP_CEIL},
    {"round", 1, 1, plan_operator, OP_ROUND},
    {"clamp", 3, 3, plan_clamp, 0},
    {"isnull", 1, 1, plan_operator, OP_ISNULL},
    {"coalesce", 2, MANY, plan_fold, OP_COALESCE},
    {"nd", 2, 2, plan_normalised_difference, 0},
    {"reclass", 4, MANY, plan_reclass, 0},
    {"nanmin", 1, MANY, plan_fold, OP_NANMIN},
    {"nanmax", 1, MANY, plan_fold, OP_NANMAX},
    {"nansum", 1, MANY, plan_fold, OP_NANADD},
    {"nanmean", 1, MANY, plan_nanmean, OP_NANADD},
    {"uint8", 1, 1, plan_cast, K2R_UINT8},
    {"uint16", 1, 1, plan_cast, K2R_UINT16},
    {"int16", 1, 1, plan_cast, K2R_INT16},
    {"int32", 1, 1, plan_cast, K2R_INT32},
    {"float32", 1, 1, plan_cast, K2R_FLOAT32},
    {"float64", 1, 1, plan_cast, K2R_FLOAT64},
    {"focalmin", 2, 2, plan_focal, STAT_MIN},
    {"focalmax", 2, 2, plan_focal, STAT_MAX},
    {"focalsum", 2, 2, plan_focal, STAT_SUM},
    {"focalmean", 2, 2, plan_focal, STAT_MEAN},
    {"slope", 1, 1, plan_terrain, TERRAIN_SLOPE},
    {"aspect", 1, 1, plan_terrain, TERRAIN_ASPECT},
    {"hillshade", 1, 3, plan_terrain, TERRAIN_HILLSHADE},
    {"zonalmin", 2, 2, plan_zonal, STAT_MIN},
    {"zonalmax", 2, 2, plan_zonal, STAT_MAX},
    {"zonalsum", 2, 2, plan_zonal, STAT_SUM},
    {"zonalmean", 2, 2, plan_zonal, STAT_MEAN},
    {"zonalstddev", 2, 2, plan_zonal, STAT_STDDEV},
    {"zonalcount", 2, 2, plan_zonal, STAT_COUNT},
    {"tmin", 1, 1, plan_temporal, STAT_MIN},
    {"tmax", 1, 1, plan_temporal, STAT_MAX},
    {"tsum", 1, 1, plan_temporal, STAT_SUM},
    {"tmean", 1, 1, plan_temporal, STAT_MEAN},
    {"tstddev", 1, 1, plan_temporal, STAT_STDDEV},
    {"tcount", 1, 1, plan_temporal, STAT_COUNT},
    {"align", 2, 2, plan_align, 0},
};

static k2r_status plan_call(term_table *table, const char *name, const int *arguments, int count, int *result) {
    for (const function *f = FUNCTIONS; f < FUNCTIONS + COUNT_OF(FUNCTIONS); f++) {
        if (!same_text(f->name, name))
            continue;
        int limit = count < f->fewest ? f->fewest : f->most;
        if (count < f->fewest || count > f->most)
            return FAIL(table->task, K2R_INVALID, "%s takes %s%d argument%s, not %d", name,
                        f->fewest == f->most ? ""
                        : count < limit      ? "at least "
                                             : "at most ",
                        limit, limit > 1 ? "s" : "", count);
        *result = f->plan(&(call){table, f, arguments, count});
        return table->status;
    }
    suggestion nearest = {.wanted = name};
    for (size_t i = 0; i < COUNT_OF(FUNCTIONS); i++)
        suggestion_consider(&nearest, FUNCTIONS[i].name);
    return FAIL(table->task, K2R_INVALID, "there is no function '%s'%s", name, nearest.hint);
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
