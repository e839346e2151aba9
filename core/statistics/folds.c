#include "statistics/folds.h"

bool statistic_folds(statistic what) {
    statistic_id id = what.id;
    return id == STAT_COUNT || id == STAT_MIN || id == STAT_MAX || id == STAT_SUM || id == STAT_MEAN ||
           id == STAT_STDDEV;
}

static fold_kind kind_of(statistic what, bool is_reversed) {
    if (what.id == STAT_MIN || what.id == STAT_MAX)
        return (what.id == STAT_MIN) != is_reversed ? FOLD_MIN : FOLD_MAX;
    return what.id == STAT_STDDEV ? FOLD_SPREAD : FOLD_SUM;
}

static bool is_extreme(fold_kind kind) {
    return kind == FOLD_MIN || kind == FOLD_MAX;
}

static double value_of_nothing(fold_kind kind) {
    return kind == FOLD_MIN ? INFINITY : kind == FOLD_MAX ? -INFINITY : 0;
}

k2r_status folds_allocate(task *t, statistic what, int64_t size, folds *out) {
    fold_kind kind = kind_of(what, false);
    int64_t room = round_up(size, 8), arrays = is_extreme(kind) ? 1 : kind == FOLD_SUM ? 2 : 3;
    double *all = aligned_alloc(64, arrays * room * sizeof *all);
    if (!all)
        return FAIL_MEMORY(t);
    *out = (folds){what, kind, {all, arrays > 1 ? all + room : NULL, arrays > 2 ? all + 2 * room : NULL}, size};
    return K2R_OK;
}

void folds_free(folds *f) {
    free(take(&f->of.values));
}

void folds_clear(folds *f, scaling s) {
    f->kind = kind_of(f->what, s.multiplier < 0);
    f->is_counted = f->of.counts;
    kernels()->repeat(value_of_nothing(f->kind), f->of.values, f->size);
    if (f->of.counts)
        kernels()->repeat(0, f->of.counts, f->size);
    if (f->of.spreads)
        kernels()->repeat(0, f->of.spreads, f->size);
}

void folds_add(folds *f, cells rows, int64_t count) {
    kernels()->columns->fold_rows(f->kind, rows, f->size, count, f->of);
}

/* Whether no value within the bounds would change any column's extreme. */
static bool extremes_stand(const folds *f, double lo, double hi) {
    for (int64_t i = 0; i < f->size; i++)
        if (f->kind == FOLD_MIN ? lo < f->of.values[i] : hi > f->of.values[i])
            return false;
    return true;
}

bool folds_need_only(const folds *f, k2r_type type, bounds each) {
    if (each.valid == NONE_VALID)
        return true;
    double lo = key_value(type, each.lo), hi = key_value(type, each.hi);
    if (is_extreme(f->kind))
        return extremes_stand(f, lo, hi);
    return each.valid == ALL_VALID && (f->what.id == STAT_COUNT || (f->kind == FOLD_SUM && lo == 0 && hi == 0));
}

bool folds_add_bounded(folds *f, k2r_type type, bounds each, int64_t count) {
    if (!folds_need_only(f, type, each))
        return false;
    for (int64_t i = 0; f->of.counts && each.valid == ALL_VALID && i < f->size; i++)
        f->of.counts[i] += (double)count;
    return true;
}

/* From folds of physical values. An extreme of nothing stays infinite, which is stored as nodata. */
static void finish(statistic what, column_folds of, int64_t count, double *out) {
    const kernel_set *kernel = kernels();
    switch (what.id) {
    case STAT_COUNT: memmove(out, of.counts, count * sizeof *out); break;
    case STAT_SUM:
        kernel->repeat(NAN, out, count);
        kernel->apply(OP_IF, of.counts, of.values, out, out, count);
        break;
    case STAT_MEAN: kernel->apply(OP_DIV, of.values, of.counts, NULL, out, count); break;
    case STAT_STDDEV:
        kernel->apply(OP_DIV, of.spreads, of.counts, NULL, out, count);
        kernel->apply(OP_SQRT, out, NULL, NULL, out, count);
        break;
    default: memcpy(out, of.values, count * sizeof *out);
    }
}

/* Whole numbers lose nothing on the way. Otherwise an offset could cancel the sum's digits, so it goes by the mean. */
static double scaled_sum(scaling s, double sum, double count) {
    bool is_exact = !s.addend || (s.multiplier == floor(s.multiplier) && s.addend == floor(s.addend));
    return is_exact ? (sum * s.multiplier + s.addend * count) / s.divisor : scaled(s, sum / count) * count;
}

void folds_finish(const folds *f, scaling s, double *out) {
    finish(f->what, f->of, f->size, out);
    if (scaling_is_none(s) || f->what.id == STAT_COUNT)
        return;
    if (f->what.id == STAT_STDDEV)
        s = (scaling){fabs(s.multiplier), 0, s.divisor};
    if (f->what.id == STAT_SUM)
        for (int64_t i = 0; i < f->size; i++)
            out[i] = scaled_sum(s, out[i], f->of.counts[i]);
    else
        for (int64_t i = 0; i < f->size; i++)
            out[i] = scaled(s, out[i]);
}

void folds_prepare(folds *f, bool has_gaps) {
    double *values = f->of.values, *counts = f->of.counts, nothing = value_of_nothing(f->kind);
    f->is_counted = counts && (has_gaps || f->kind == FOLD_SPREAD);
    for (int64_t i = 0; f->is_counted && i < f->size; i++)
        counts[i] = isnan(values[i]) ? 0 : 1;
    for (int64_t i = 0; has_gaps && i < f->size; i++)
        values[i] = isnan(values[i]) ? nothing : values[i];
    if (f->of.spreads)
        kernels()->repeat(0, f->of.spreads, f->size);
}

static column_folds folds_from(const folds *f, int64_t first) {
    const column_folds *of = &f->of;
    return (column_folds){of->values + first, of->counts ? of->counts + first : NULL,
                          of->spreads ? of->spreads + first : NULL};
}

void folds_slide(const folds *f, int64_t first, sliding_windows w) {
    kernels()->columns->slide(f->kind, folds_from(f, first), w);
    if (f->kind == FOLD_SUM && f->is_counted)
        kernels()->columns->slide(FOLD_SUM, (column_folds){f->of.counts + first}, w);
}

void folds_finish_slid(const folds *f, int64_t first, int64_t count, double covered, double *out) {
    column_folds of = folds_from(f, first);
    if (of.counts && !f->is_counted)
        kernels()->repeat(covered, of.counts = f->of.counts, count);
    finish(f->what, of, count, out);
}
