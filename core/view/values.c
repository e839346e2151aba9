#include "view/values.h"

scaling band_scaling(const band_info *band) {
    if (band->scale == 1 && band->offset == 0)
        return UNSCALED;
    double divisor = 1;
    for (int decimals = 0; decimals <= 9; decimals++, divisor *= 10) {
        scaling s = {round(band->scale * divisor), round(band->offset * divisor), divisor};
        if (s.multiplier / divisor == band->scale && s.addend / divisor == band->offset && fabs(s.multiplier) < 1e9 &&
            fabs(s.addend) < 1e15)
            return s;
    }
    return (scaling){band->scale, band->offset, 1};
}

number_text format_cell(value_kind kind, int64_t key) {
    if (!scaling_is_none(kind.scaling) || kind.type == K2R_FLOAT64)
        return format_double(physical_value(kind, key));
    return kind.type == K2R_FLOAT32 ? format_float((float)key_value(kind.type, key))
                                    : format_integer(key_integer(kind.type, key));
}

/* The sign of (cell - limit), with the limit rounded as the cell's own text would be on reading. */
static int compare_cell(value_kind kind, int64_t key, long double limit) {
    bool unscaled = scaling_is_none(kind.scaling);
    long double value = exact_value(kind, key);
    if (!unscaled || type_is_float(kind.type))
        limit = (double)limit;
    if (unscaled && kind.type == K2R_FLOAT32 && type_takes(kind.type, (double)limit))
        limit = (float)limit;
    return (value > limit) - (value < limit);
}

/* The first key that compares with the limit as at least `order`, in the direction of growing keys. */
static int128 first_key(value_kind kind, long double limit, int order) {
    int128 lo = type_min_key(kind.type), hi = (int128)type_max_key(kind.type) + 1;
    while (lo < hi) {
        int128 middle = lo + (hi - lo) / 2;
        if (compare_cell(kind, (int64_t)middle, limit) * (kind_is_reversed(kind) ? -1 : 1) >= order)
            hi = middle;
        else
            lo = middle + 1;
    }
    return lo;
}

key_range keys_in_range(value_kind kind, value_range range) {
    if (kind_is_reversed(kind))
        range = (value_range){range.hi, range.lo};
    int128 lo = isnan(range.lo) ? type_min_key(kind.type) : first_key(kind, range.lo, 0);
    int128 hi = isnan(range.hi) ? type_max_key(kind.type) : first_key(kind, range.hi, 1) - 1;
    return lo <= hi ? (key_range){(int64_t)lo, (int64_t)hi} : (key_range){1, 0};
}

void tally_add(tally *total, const tally *part) {
    if (!part->count)
        return;
    if (!total->count) {
        *total = *part;
        return;
    }
    double gap = (double)(part->sum / part->count - total->sum / total->count), count = total->count + part->count;
    total->min = MIN(total->min, part->min);
    total->max = MAX(total->max, part->max);
    if (total->min != total->max)
        total->squares += part->squares + gap * gap * (total->count * part->count / count);
    total->sum += part->sum;
    total->count = count;
}

static long double stored_value(k2r_type type, int64_t key) {
    return exact_value((value_kind){type, UNSCALED}, key);
}

tally tally_of_summary(k2r_type type, const summary *s) {
    if (!s->count)
        return (tally){0};
    return (tally){summary_sum(type, s), stored_value(type, s->lo), stored_value(type, s->hi), (double)s->count,
                   s->squares};
}

tally tally_scaled(tally stored, scaling s) {
    if (scaling_is_none(s) || !stored.count)
        return stored;
    double a = scaled(s, (double)stored.min), b = scaled(s, (double)stored.max), factor = s.multiplier / s.divisor;
    return (tally){(stored.sum * s.multiplier + (long double)s.addend * stored.count) / s.divisor, MIN(a, b), MAX(a, b),
                   stored.count, stored.squares * factor * factor};
}

tally running_result(k2r_type type, const running_tally *r) {
    if (!r->count)
        return (tally){0};
    double spread = r->squares - r->deviations * r->deviations / r->count;
    return (tally){(long double)r->first * r->count + r->deviations, stored_value(type, r->lo),
                   stored_value(type, r->hi), r->count, r->lo == r->hi || spread < 0 ? 0 : spread};
}
