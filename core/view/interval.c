#include "view/interval.h"

#include <float.h>

interval interval_of_bounds(value_kind kind, bounds b) {
    if (b.valid == NONE_VALID)
        return NODATA_INTERVAL;
    double first = physical_value(kind, b.lo), last = physical_value(kind, b.hi);
    return isnan(first) || isnan(last) ? ANY_INTERVAL : (interval){MIN(first, last), MAX(first, last), b.valid};
}

bounds interval_to_bounds(k2r_type type, interval i) {
    if (i.valid == NONE_VALID)
        return NODATA_BOUNDS;
    double most = type == K2R_FLOAT32 ? FLT_MAX : DBL_MAX;
    validity valid = i.lo < -most || i.hi > most ? SOME_VALID : i.valid;
    return (bounds){key_of(type, CLAMP(i.lo, -most, most) + 0.0), key_of(type, CLAMP(i.hi, -most, most) + 0.0), valid};
}

interval interval_widened(interval i) {
    const double slack = 1e-8;
    if (i.valid == NONE_VALID)
        return i;
    double lo = i.lo * (i.lo < 0 ? 1 + slack : 1 - slack), hi = i.hi * (i.hi < 0 ? 1 - slack : 1 + slack);
    return (interval){lo, hi, isfinite(lo) && isfinite(hi) ? i.valid : SOME_VALID};
}

static double evaluate(operator_code op, double a, double b, double c) {
    double result;
    kernels()->apply(op, &a, &b, &c, &result, 1);
    return result;
}

static bool holds_zero(interval i) {
    return i.lo <= 0 && i.hi >= 0;
}
static bool is_finite(interval i) {
    return isfinite(i.lo) && isfinite(i.hi);
}
static bool is_zero(interval i) {
    return i.lo == 0 && i.hi == 0;
}

/* The results below count only what the operator itself makes invalid; interval_apply adds the operands' gaps. */
static interval between(double lo, double hi) {
    return isnan(lo) || isnan(hi) ? ANY_INTERVAL
                                  : (interval){lo, hi, isfinite(lo) && isfinite(hi) ? ALL_VALID : SOME_VALID};
}

static interval among(double a, double b, double c, double d) {
    return isnan(a) || isnan(b) || isnan(c) || isnan(d) ? ANY_INTERVAL
                                                        : between(MIN(MIN(a, b), MIN(c, d)), MAX(MAX(a, b), MAX(c, d)));
}

static interval truth(bool always, bool never) {
    return between(always ? 1 : 0, never ? 0 : 1);
}

static interval unless_sure(interval i, bool sure) {
    i.valid |= sure ? 0 : SOME_VALID;
    return i;
}

static interval power(interval a, interval b) {
    bool whole_exponent = b.lo == b.hi && b.lo == floor(b.lo);
    if (a.lo <= 0 && !(b.lo > 0 && (a.lo == 0 || whole_exponent)))
        return ANY_INTERVAL;
    interval ends = among(pow(a.lo, b.lo), pow(a.lo, b.hi), pow(a.hi, b.lo), pow(a.hi, b.hi));
    return interval_widened(holds_zero(a) ? interval_union(ends, between(0, 0)) : ends);
}

static interval logarithm(double (*function)(double), interval a) {
    return a.hi <= 0 ? NODATA_INTERVAL : interval_widened(between(function(MAX(a.lo, 0)), function(a.hi)));
}

/* By the evaluator itself. (Written as two casts to float and back, GCC 12 makes a vector of them and drops both.) */
static interval rounded(operator_code op, interval a) {
    double lo = evaluate(op, a.lo, 0, 0), hi = evaluate(op, a.hi, 0, 0);
    return between(isnan(lo) ? -INFINITY : lo, isnan(hi) ? INFINITY : hi);
}

/* A fraction has no bits, and bounds do not tell whether there are any. */
static interval bitwise(operator_code op, interval a, interval b) {
    if (op == OP_BITAND && (a.lo >= 0 || b.lo >= 0))
        return (interval){0, MIN(a.lo >= 0 ? a.hi : INFINITY, b.lo >= 0 ? b.hi : INFINITY), SOME_VALID};
    double largest = MAX(MAX(a.hi, b.hi), -1 - MIN(a.lo, b.lo));
    double past = ldexp(1, bit_width((uint64_t)CLAMP(largest, 0, 0x1p53)));
    return (interval){MIN(a.lo, b.lo) < 0 ? -past : 0, past - 1, SOME_VALID};
}

/* For an operator that gives nodata where any operand is. */
static interval strict_result(operator_code op, interval a, interval b, interval c) {
    switch (op) {
    case OP_ADD: return between(a.lo + b.lo, a.hi + b.hi);
    case OP_SUB: return between(a.lo - b.hi, a.hi - b.lo);
    case OP_MUL:
        return unless_sure(among(a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi), is_finite(a) && is_finite(b));
    case OP_DIV:
        return is_zero(b)      ? NODATA_INTERVAL
               : holds_zero(b) ? ANY_INTERVAL
                               : among(a.lo / b.lo, a.lo / b.hi, a.hi / b.lo, a.hi / b.hi);
    case OP_MOD:
        return is_zero(b) ? NODATA_INTERVAL
                          : unless_sure(between(MIN(b.lo, 0), MAX(b.hi, 0)), !holds_zero(b) && is_finite(a));
    case OP_POW: return power(a, b);
    case OP_ATAN2: return between(-M_PI, M_PI);
    case OP_LT: return truth(a.hi < b.lo, a.lo >= b.hi);
    case OP_LE: return truth(a.hi <= b.lo, a.lo > b.hi);
    case OP_EQ: return truth(false, a.hi < b.lo || a.lo > b.hi);
    case OP_NE: return truth(a.hi < b.lo || a.lo > b.hi, false);
    case OP_AND: return truth(!holds_zero(a) && !holds_zero(b), is_zero(a) || is_zero(b));
    case OP_OR: return truth(!holds_zero(a) || !holds_zero(b), is_zero(a) && is_zero(b));
    case OP_MIN: return between(MIN(a.lo, b.lo), MIN(a.hi, b.hi));
    case OP_MAX: return between(MAX(a.lo, b.lo), MAX(a.hi, b.hi));
    case OP_BITAND:
    case OP_BITOR:
    case OP_BITXOR: return bitwise(op, a, b);
    case OP_NEG: return between(-a.hi, -a.lo);
    case OP_ABS: return between(holds_zero(a) ? 0 : MIN(fabs(a.lo), fabs(a.hi)), MAX(fabs(a.lo), fabs(a.hi)));
    case OP_SQRT: return a.hi < 0 ? NODATA_INTERVAL : unless_sure(between(sqrt(MAX(a.lo, 0)), sqrt(a.hi)), a.lo >= 0);
    case OP_EXP: return interval_widened(between(exp(a.lo), exp(a.hi)));
    case OP_LOG: return logarithm(log, a);
    case OP_LOG10: return logarithm(log10, a);
    case OP_SIN:
    case OP_COS: return unless_sure(between(-1, 1), is_finite(a));
    case OP_FLOOR:
    case OP_CEIL:
    case OP_ROUND:
    case OP_FLOAT32: return rounded(op, a);
    case OP_WITHIN:
        return a.hi < b.lo || a.lo > c.hi
                   ? NODATA_INTERVAL
                   : unless_sure(between(MAX(a.lo, b.lo), MIN(a.hi, c.hi)), a.lo >= b.hi && a.hi <= c.lo);
    default: return ANY_INTERVAL;
    }
}

/* For an operator that gives one operand where the other is nodata, and `both` where neither is. */
static interval lenient_result(interval a, interval b, interval both) {
    if (a.valid == NONE_VALID || b.valid == NONE_VALID)
        return a.valid == NONE_VALID ? b : a;
    interval all = both;
    if (a.valid != ALL_VALID)
        all = interval_union(all, b);
    if (b.valid != ALL_VALID)
        all = interval_union(all, a);
    all.valid = both.valid == ALL_VALID && (a.valid == ALL_VALID || b.valid == ALL_VALID) ? ALL_VALID : SOME_VALID;
    return all;
}

interval interval_apply(operator_code op, const interval *operands) {
    int count = operand_count(op);
    interval a = operands[0], b = count > 1 ? operands[1] : a, c = count > 2 ? operands[2] : a;
    switch (op) {
    case OP_ISNULL: return truth(a.valid == NONE_VALID, a.valid == ALL_VALID);
    case OP_NANMIN: return lenient_result(a, b, strict_result(OP_MIN, a, b, c));
    case OP_NANMAX: return lenient_result(a, b, strict_result(OP_MAX, a, b, c));
    case OP_NANADD: return lenient_result(a, b, strict_result(OP_ADD, a, b, c));
    case OP_COALESCE: return lenient_result(a, b, between(a.lo, a.hi));
    case OP_IF: {
        interval taken = a.valid == NONE_VALID ? NODATA_INTERVAL
                         : is_zero(a)          ? c
                         : holds_zero(a)       ? interval_union(b, c)
                                               : b;
        return taken.valid == NONE_VALID ? taken : unless_sure(taken, a.valid == ALL_VALID);
    }
    default: break;
    }
    if (a.valid == NONE_VALID || b.valid == NONE_VALID || c.valid == NONE_VALID)
        return NODATA_INTERVAL;
    interval result = a.lo == a.hi && b.lo == b.hi && c.lo == c.hi ? interval_of_value(evaluate(op, a.lo, b.lo, c.lo))
                                                                   : strict_result(op, a, b, c);
    return result.valid == NONE_VALID ? result : unless_sure(result, (a.valid | b.valid | c.valid) == ALL_VALID);
}
