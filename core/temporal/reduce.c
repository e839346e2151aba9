#include "temporal/reduce.h"

#include "kinds/computed.h"

typedef struct {
    computed_view computed;
    statistic what;
} reduction;

static operator_code fold_of(statistic_id what) {
    return what == STAT_MIN ? OP_NANMIN : what == STAT_MAX ? OP_NANMAX : OP_NANADD;
}

/* Welford's update. */
static void add_deviations(const double *values, const double *counts, double *means, double *sums, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        if (isnan(values[i]))
            continue;
        double before = values[i] - means[i];
        means[i] += before / counts[i];
        sums[i] += before * (values[i] - means[i]);
    }
}

static k2r_status read_reduction(task *t, view *v, plane p, area a, cells out) {
    statistic_id what = ((reduction *)v)->what.id;
    view *series = v->inputs[0];
    int64_t count = a.w * a.h;
    SCOPED_MEMORY double *values = calloc(4 * count, sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    double *results = values + count, *counts = results + count, *means = counts + count;
    if (what != STAT_STDDEV)
        kernels()->repeat(NAN, results, count);
    for (p.step = 0; p.step < series->raster.steps; p.step++) {
        TRY(task_check(t));
        TRY(view_read_physical(t, series, p, a, values));
        for (int64_t i = 0; fold_of(what) == OP_NANADD && i < count; i++)
            counts[i] += isnan(values[i]) ? 0 : 1;
        if (what == STAT_STDDEV)
            add_deviations(values, counts, means, results, count);
        else
            kernels()->apply(fold_of(what), results, values, NULL, results, count);
    }
    if (what == STAT_MEAN || what == STAT_STDDEV)
        kernels()->apply(OP_DIV, results, counts, NULL, results, count);
    if (what == STAT_STDDEV)
        kernels()->apply(OP_SQRT, results, NULL, NULL, results, count);
    view_store_doubles(v, what == STAT_COUNT ? counts : results, a, out);
    return K2R_OK;
}

static bounds reduction_bounds(task *t, view *v, plane p, area a) {
    statistic_id what = ((reduction *)v)->what.id;
    view *series = v->inputs[0];
    interval folded = NODATA_INTERVAL, all = NODATA_INTERVAL, counts = {0, 0, ALL_VALID};
    for (p.step = 0; p.step < series->raster.steps; p.step++) {
        interval next = view_interval(t, series, p, a);
        folded = interval_apply(fold_of(what), (interval[]){folded, next});
        all = interval_union(all, next);
        counts.lo += next.valid == ALL_VALID;
        counts.hi += next.valid != NONE_VALID;
    }
    if ((what != STAT_MEAN && what != STAT_STDDEV) || folded.valid == NONE_VALID)
        return interval_to_bounds(K2R_FLOAT64, what == STAT_COUNT ? counts : folded);
    if (!(MAX(fabs(all.lo), fabs(all.hi)) < 1e150))
        return interval_to_bounds(K2R_FLOAT64, ANY_INTERVAL);
    interval result =
        what == STAT_MEAN ? (interval){all.lo, all.hi, folded.valid} : (interval){0, all.hi - all.lo, folded.valid};
    return interval_to_bounds(K2R_FLOAT64, interval_widened(result));
}

static void explain_reduction(const view *v, buffer *out) {
    put_format(out, "%s through time", statistic_name(((const reduction *)v)->what).text);
}

static const view_class REDUCTION = {read_reduction, reduction_bounds, explain_reduction,
                                     .destroy = computed_view_destroy};

k2r_status view_reduce(task *t, view *series, statistic what, view **out) {
    raster shape = series->raster;
    if (!shape.is_series)
        return FAIL(t, K2R_INVALID, "the %s through time needs a series, not a single raster",
                    statistic_name(what).text);
    if (!statistic_is_stored(what))
        return FAIL(t, K2R_INVALID, "there is no %s through time", statistic_name(what).text);
    shape.is_series = false;
    shape.steps = 1;
    shape.times = NULL;
    TRY(computed_view_new(t, &REDUCTION, sizeof(reduction), &series, 1, &shape, out));
    ((reduction *)*out)->what = what;
    return K2R_OK;
}
