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

static int is_between(const call *c, int value, int lo, int hi) {
    int from = binary(c, OP_LE, lo, value);
    return binary(c, OP_AND, from, binary(c, OP_LE, value, hi));
}

/* A chain of ifs, built from the last class back, so that the first class that holds the value wins. */
static int plan_reclass(const call *c) {
    int value = c->arguments[0], classes = (c->count - 1) / 3, left_over = (c->count - 1) % 3;
    if (left_over > 1) {
        c->table->status =
            FAIL(c->table->task, K2R_INVALID,
                 "reclass takes a raster, then lo,hi,value for each class, then at most one value for the rest");
        return 0;
    }
    int result = left_over ? c->arguments[c->count - 1] : term_constant(c->table, NAN);
    for (int i = classes - 1; i >= 0; i--) {
        int lo = c->arguments[1 + 3 * i], hi = c->arguments[2 + 3 * i], replacement = c->arguments[3 + 3 * i];
        result = term_operation(c->table, OP_IF, is_between(c, value, lo, hi), replacement, result);
    }
    return result;
}

static int plan_isin(const call *c) {
    int result = binary(c, OP_EQ, c->arguments[0], c->arguments[1]);
    for (int i = 2; i < c->count; i++)
        result = binary(c, OP_OR, result, binary(c, OP_EQ, c->arguments[0], c->arguments[i]));
    return result;
}

/* The numbers of the lowest and the highest bit, which are one argument if there is only one. */
static k2r_status bit_arguments(const call *c, double *lo, double *hi) {
    enum { HIGHEST_BIT = 52 };
    TRY(number_argument(c, 1, lo));
    TRY(number_argument(c, c->count - 1, hi));
    if (*lo != floor(*lo) || *hi != floor(*hi) || MIN(*lo, *hi) < 0 || MAX(*lo, *hi) > HIGHEST_BIT)
        return FAIL(c->table->task, K2R_INVALID, "bits are numbered from 0, the lowest, to %d", HIGHEST_BIT);
    return *lo <= *hi ? K2R_OK : FAIL(c->table->task, K2R_INVALID, "bits takes the lowest bit first, then the highest");
}

static int plan_bits(const call *c) {
    double lo = 0, hi = 0;
    if ((c->table->status = bit_arguments(c, &lo, &hi)))
        return 0;
    int kept = binary(c, OP_BITAND, c->arguments[0], term_constant(c->table, ldexp(2, (int)hi) - ldexp(1, (int)lo)));
    if (c->count == 2)
        return binary(c, OP_NE, kept, term_constant(c->table, 0));
    /* It is whole already: the floor tells the result's type so. */
    return binary(c, OP_FLOOR, binary(c, OP_MUL, kept, term_constant(c->table, ldexp(1, -(int)lo))), 0);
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
    {"isin", 2, MANY, plan_isin, 0},
    {"bit", 2, 2, plan_bits, 0},
    {"bits", 3, 3, plan_bits, 0},
    {"bitand", 2, MANY, plan_fold, OP_BITAND},
    {"bitor", 2, MANY, plan_fold, OP_BITOR},
    {"bitxor", 2, MANY, plan_fold, OP_BITXOR},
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
