/* One vector loop for each operator. */
#pragma once

#include "kernels/operators.h"

ALWAYS_INLINE double finite_or_nodata(double value) {
    return fabs(value) < INFINITY ? value : NAN;
}
ALWAYS_INLINE double if_both_valid(double a, double b, double result) {
    return isunordered(a, b) ? NAN : result;
}

/* From 2^53 up, a double may have lost its low bits. */
ALWAYS_INLINE bool has_bits(double value) {
    return (fabs(value) < 0x1p53) & (value == floor(value));
}
ALWAYS_INLINE int64_t bits_of(double value) {
    return (int64_t)(has_bits(value) ? value : 0);
}
ALWAYS_INLINE double if_both_whole(double a, double b, int64_t result) {
    return has_bits(a) && has_bits(b) ? (double)result : NAN;
}

/* With the divisor's sign. */
ALWAYS_INLINE double floored_remainder(double a, double b) {
    double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

static void repeat(double value, double *out, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        out[i] = value;
}

static void apply(operator_code op, const double *first, const double *second, const double *third, double *out,
                  int64_t count) {
    switch (op) {
#define LOOP(code, operands, result)                                                                                   \
    case code:                                                                                                         \
        for (int64_t i = 0; i < count; i++) {                                                                          \
            double a = first[i], b = (operands) > 1 ? second[i] : 0, c = (operands) > 2 ? third[i] : 0;                \
            (void)b, (void)c;                                                                                          \
            out[i] = result;                                                                                           \
        }                                                                                                              \
        break;
        EACH_OPERATOR(LOOP)
#undef LOOP
    case OPERATOR_COUNT: break;
    }
}
