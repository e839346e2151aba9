/* Operators, and the functions of one cell. */
#include "algebra/call.h"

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

const function LOCAL_FUNCTIONS[] = {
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
    {NULL},
};
