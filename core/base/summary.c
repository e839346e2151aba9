#include "base/summary.h"

summary summary_uniform(k2r_type type, int64_t key, uint64_t count) {
    if (!count)
        return (summary){0};
    summary s = {.count = count, .lo = key, .hi = key};
    if (type_is_float(type))
        s.sum = key_value(type, key) * (double)count;
    return s;
}

long double summary_sum(k2r_type type, const summary *s) {
    if (!s->count)
        return 0;
    return type_is_float(type) ? s->sum
                               : (long double)(key_integer(type, s->lo) * (int128)s->count + (int128)s->excess);
}

static double to_double(uint128 value) {
    return value >> 63 ? (double)value : (double)(int64_t)value;
}

void summary_add(k2r_type type, summary *total, const summary *part) {
    if (!part->count)
        return;
    if (!total->count) {
        *total = *part;
        return;
    }
    int64_t lo = MIN(total->lo, part->lo);
    double a = (double)total->count, b = (double)part->count, gap; /* between the two means */
    if (type_is_float(type)) {
        gap = part->sum / b - total->sum / a;
        total->sum += part->sum;
    } else {
        uint128 ours = total->excess + (uint128)((uint64_t)total->lo - (uint64_t)lo) * total->count;
        uint128 theirs = part->excess + (uint128)((uint64_t)part->lo - (uint64_t)lo) * part->count;
        gap = to_double(theirs) / b - to_double(ours) / a;
        total->excess = ours + theirs;
    }
    total->count += part->count;
    total->lo = lo;
    total->hi = MAX(total->hi, part->hi);
    /* Chan, Golub and LeVeque's pairwise update. */
    if (total->lo != total->hi)
        total->squares += part->squares + gap * gap * (a * b / (a + b));
}
