#include "neighbours/focal.h"

#include "kinds/computed.h"

typedef struct {
    computed_view computed;
    statistic what;
    int radius;
} focal;

/* out[i] = op over in[i], in[i + stride], ... `length` of them. Each cell is summed afresh and in the same order: a
 * running sum would round differently in every block. */
static void combine_along(operator_code op, const double *in, int64_t stride, int length, double *out, int64_t count) {
    memcpy(out, in, count * sizeof *out);
    for (int i = 1; i < length; i++)
        kernels()->apply(op, out, in + i * stride, NULL, out, count);
}

/* The square is taken down its columns and then along the row. `row` has room for a padded row. */
static k2r_status combine_square(task *t, operator_code op, const double *padded, area a, int radius, double *row,
                                 double *out) {
    int64_t stride = a.w + 2 * (int64_t)radius;
    for (int64_t y = 0; y < a.h; y++) {
        TRY(task_check(t));
        combine_along(op, padded + y * stride, stride, 2 * radius + 1, row, stride);
        combine_along(op, row, 1, 2 * radius + 1, out + y * a.w, a.w);
    }
    return K2R_OK;
}

static k2r_status read_focal(task *t, view *v, plane p, area a, cells out) {
    const focal *f = (focal *)v;
    area grown = area_grown(a, f->radius);
    int64_t count = a.w * a.h;
    SCOPED_MEMORY double *padded = NULL;
    SCOPED_MEMORY double *results = malloc((2 * count + grown.w) * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    double *counts = results + count, *row = counts + count;
    TRY(view_read_padded(t, v->inputs[0], p, grown, &padded));
    TRY(combine_square(t,
                       f->what.id == STAT_MIN   ? OP_NANMIN
                       : f->what.id == STAT_MAX ? OP_NANMAX
                                                : OP_NANADD,
                       padded, a, f->radius, row, results));
    for (int64_t y = 0; y < a.h; y++)
        for (int64_t x = 0; x < a.w; x++)
            if (isnan(padded[(y + f->radius) * grown.w + x + f->radius]))
                results[y * a.w + x] = NAN;
    if (f->what.id == STAT_MEAN) {
        for (int64_t i = 0; i < grown.w * grown.h; i++)
            padded[i] = isnan(padded[i]) ? 0 : 1;
        TRY(combine_square(t, OP_ADD, padded, a, f->radius, row, counts));
        kernels()->apply(OP_DIV, results, counts, NULL, results, count);
    }
    view_store_doubles(v, results, a, out);
    return K2R_OK;
}

static bounds focal_bounds(task *t, view *v, plane p, area a) {
    const focal *f = (focal *)v;
    validity centres = view_bounds(t, v->inputs[0], p, a).valid;
    if (centres == NONE_VALID)
        return NODATA_BOUNDS;
    area grown = area_grown(a, f->radius), inside = area_within(grown, raster_area(&v->raster));
    interval around = view_interval(t, v->inputs[0], p, inside);
    if (around.valid == NONE_VALID)
        return NODATA_BOUNDS;
    double most = (2.0 * f->radius + 1) * (2.0 * f->radius + 1),
           fewest = around.valid == ALL_VALID && area_equals(inside, grown) ? most : 1;
    interval sum = {MIN(around.lo * fewest, around.lo * most), MAX(around.hi * fewest, around.hi * most), centres},
             result = f->what.id == STAT_SUM ? sum : around;
    result.valid = centres;
    bool sums_exactly = around.lo == around.hi && around.lo == floor(around.lo) && fabs(around.lo) < 0x1p30;
    if (statistic_is(f->what)->yields != YIELDS_VALUE && !sums_exactly) {
        if (interval_widened(sum).valid != centres || !isfinite(sum.lo + sum.hi))
            return interval_to_bounds(K2R_FLOAT64, ANY_INTERVAL);
        result = interval_widened(result);
    }
    return interval_to_bounds(K2R_FLOAT64, result);
}

static void explain_focal(const view *v, buffer *out) {
    put_format(out, "focal %s, radius %d", statistic_name(((const focal *)v)->what).text, ((const focal *)v)->radius);
}

static const view_class FOCAL = {read_focal, focal_bounds, explain_focal, .destroy = computed_view_destroy};

k2r_status view_focal(task *t, view *source, statistic what, int radius, view **out) {
    if (!statistic_is_stored(what) || what.id == STAT_COUNT || what.id == STAT_STDDEV)
        return FAIL(t, K2R_INVALID, "there is no focal %s", statistic_name(what).text);
    TRY(computed_view_new(t, &FOCAL, sizeof(focal), &source, 1, &source->raster, out));
    ((focal *)*out)->what = what;
    ((focal *)*out)->radius = radius;
    (*out)->reach += radius;
    return K2R_OK;
}
