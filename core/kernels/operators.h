/* The per-cell operators of map algebra, on doubles, with NaN for nodata. */
#pragma once

#include <math.h>

#include "base/common.h"

/* X(code, operand count, result for a, b and c) */
#define EACH_OPERATOR(X)                                                                                               \
    X(OP_ADD, 2, finite_or_nodata(a + b))                                                                              \
    X(OP_SUB, 2, finite_or_nodata(a - b))                                                                              \
    X(OP_MUL, 2, finite_or_nodata(a *b))                                                                               \
    X(OP_DIV, 2, finite_or_nodata(a / b))                                                                              \
    X(OP_MOD, 2, finite_or_nodata(floored_remainder(a, b)))                                                            \
    X(OP_POW, 2, if_both_valid(a, b, finite_or_nodata(pow(a, b))))                                                     \
    X(OP_ATAN2, 2, atan2(a + 0.0, b + 0.0))                                                                            \
    X(OP_LT, 2, if_both_valid(a, b, a < b ? 1.0 : 0.0))                                                                \
    X(OP_LE, 2, if_both_valid(a, b, a <= b ? 1.0 : 0.0))                                                               \
    X(OP_EQ, 2, if_both_valid(a, b, a == b ? 1.0 : 0.0))                                                               \
    X(OP_NE, 2, if_both_valid(a, b, a != b ? 1.0 : 0.0))                                                               \
    X(OP_AND, 2, if_both_valid(a, b, ((a != 0) & (b != 0)) ? 1.0 : 0.0))                                               \
    X(OP_OR, 2, if_both_valid(a, b, ((a != 0) | (b != 0)) ? 1.0 : 0.0))                                                \
    X(OP_MIN, 2, if_both_valid(a, b, a < b ? a : b))                                                                   \
    X(OP_MAX, 2, if_both_valid(a, b, a > b ? a : b))                                                                   \
    X(OP_NANMIN, 2, (isnan(b) | (a < b)) ? a : b)                                                                      \
    X(OP_NANMAX, 2, (isnan(b) | (a > b)) ? a : b)                                                                      \
    X(OP_NANADD, 2, isnan(a) ? b : isnan(b) ? a : finite_or_nodata(a + b))                                             \
    X(OP_BITAND, 2, if_both_whole(a, b, bits_of(a) & bits_of(b)))                                                      \
    X(OP_BITOR, 2, if_both_whole(a, b, bits_of(a) | bits_of(b)))                                                       \
    X(OP_BITXOR, 2, if_both_whole(a, b, bits_of(a) ^ bits_of(b)))                                                      \
    X(OP_COALESCE, 2, isnan(a) ? b : a)                                                                                \
    X(OP_NEG, 1, -a)                                                                                                   \
    X(OP_ABS, 1, fabs(a))                                                                                              \
    X(OP_SQRT, 1, finite_or_nodata(sqrt(a)))                                                                           \
    X(OP_EXP, 1, finite_or_nodata(exp(a)))                                                                             \
    X(OP_LOG, 1, finite_or_nodata(log(a)))                                                                             \
    X(OP_LOG10, 1, finite_or_nodata(log10(a)))                                                                         \
    X(OP_SIN, 1, sin(a))                                                                                               \
    X(OP_COS, 1, cos(a))                                                                                               \
    X(OP_TAN, 1, tan(a))                                                                                               \
    X(OP_FLOOR, 1, floor(a))                                                                                           \
    X(OP_CEIL, 1, ceil(a))                                                                                             \
    X(OP_ROUND, 1, trunc(a + copysign(0x1.fffffffffffffp-2, a)))                                                       \
    X(OP_FLOAT32, 1, finite_or_nodata((float)a))                                                                       \
    X(OP_ISNULL, 1, isnan(a) ? 1.0 : 0.0)                                                                              \
    X(OP_WITHIN, 3, ((a >= b) & (a <= c)) ? a : NAN)                                                                   \
    X(OP_IF, 3, isnan(a) ? NAN : a != 0 ? b : c)

#define ENUMERATE(code, operands, result) code,
typedef enum { EACH_OPERATOR(ENUMERATE) OPERATOR_COUNT } operator_code;
#undef ENUMERATE

static inline int operand_count(operator_code op) {
#define COUNT(code, operands, result) operands,
    static const uint8_t counts[] = {EACH_OPERATOR(COUNT)};
#undef COUNT
    return counts[op];
}
