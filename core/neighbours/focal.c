#include "neighbours/focal.h"

#include "kinds/computed.h"
#include "kinds/memo.h"
#include "neighbours/moving_histogram.h"
#include "neighbours/samples.h"
#include "statistics/columns.h"
#include "statistics/folds.h"

enum { MOST_SORTED_SIDE = 7, CHEAP_RADIUS = 4, FEW_CELLS = 16, LARGEST_BLOCK = 512 };

typedef struct {
    computed_view computed;
    statistic what;
    int radius;
    memo memo;
} focal;

/* A rectangle of results, and the source's cells that they need. */
typedef struct {
    area results, around;
    int64_t side; /* of a square */
    cells cells;
    scaling scaling;
} neighbourhood;

static void neighbourhood_free(neighbourhood *n) {
    cells_free(&n->cells);
}

static k2r_status load_neighbourhood(task *t, const focal *f, plane p, area results, neighbourhood *n) {
    view *source = f->computed.view.inputs[0];
    area around = area_grown(results, f->radius), inside = area_within(around, raster_area(&source->raster));
    *n = (neighbourhood){results, around, 2 * (int64_t)f->radius + 1,
                         cells_allocate(source->raster.type, around.w, around.h),
                         band_scaling(&source->raster.band[p.band])};
    if (!n->cells.values)
        return FAIL_MEMORY(t);
    if (!area_equals(inside, around))
        cells_fill(n->cells, around.w, around.h, 0, false);
    return view_read(t, source, p, inside, cells_of_part(n->cells, around, inside));
}

/* The squares are taken down the columns, and then along each row. */
static k2r_status by_sliding(task *t, statistic what, const neighbourhood *n, int64_t pitch, double *out) {
    area a = n->results;
    int64_t stride = n->around.w, size = stride * n->around.h;
    SCOPED_FOLDS folds f = {0};
    TRY(folds_allocate(t, what, size, &f));
    kernels()->to_physical(n->cells, size, n->scaling, f.of.values);
    folds_prepare(&f, memchr(n->cells.valid, 0, size));
    folds_slide(&f, 0, (sliding_windows){a.h, n->side, stride, stride, a.y});
    for (int64_t y = 0; y < a.h; y += pitch) {
        folds_slide(&f, y * stride, (sliding_windows){a.w, n->side, 1, 1, a.x});
        folds_finish_slid(&f, y * stride, a.w, (double)(n->side * n->side), out + y * a.w);
    }
    return K2R_OK;
}

static k2r_status by_order(task *t, statistic what, const neighbourhood *n, int64_t pitch, double *out) {
    area a = n->results;
    int64_t stride = n->around.w, size = stride * n->around.h;
    SCOPED_MEMORY double *values = malloc(size * sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    kernels()->to_physical(n->cells, size, n->scaling, values);
    if (n->side > MOST_SORTED_SIDE && a.w * a.h > FEW_CELLS && histogram_serves(what))
        return move_histogram(t, what, values, a.w, a.h, n->side, out);
    for (int64_t y = 0; y < a.h; y += pitch)
        TRY(statistic_of_columns(t, what, (value_columns){values + y * stride, a.w, n->side, n->side, stride},
                                 out + y * a.w));
    return K2R_OK;
}

static k2r_status compute_part(task *t, view *v, plane p, area a, cells out) {
    const focal *f = (focal *)v;
    SCOPED(neighbourhood_free) neighbourhood n = {0};
    TRY(task_check(t));
    TRY(load_neighbourhood(t, f, p, area_extent(a), &n));
    SCOPED_MEMORY double *results = malloc(n.results.w * n.results.h * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    int64_t pitch = INT64_C(1) << a.level;
    TRY((statistic_folds(f->what) ? by_sliding : by_order)(t, f->what, &n, pitch, results));
    for (int64_t y = 0; y < a.h; y++) {
        double *row = results + y * pitch * n.results.w;
        const uint8_t *centres = cells_at(n.cells, f->radius, f->radius + y * pitch).valid;
        if (a.level || memchr(centres, 0, a.w))
            for (int64_t x = 0; x < a.w; x++)
                row[x] = centres[x * pitch] ? row[x * pitch] : NAN;
        kernels()->from_doubles(row, a.w, v->raster.fill, cells_at(out, 0, y));
    }
    return K2R_OK;
}

static k2r_status compute_block(task *t, view *v, plane p, int64_t count, area a, cells out) {
    (void)count;
    return compute_part(t, v, p, a, out);
}

/* An area that is small beside its margin is taken from a larger block, which is kept for the reads that follow. So a
 * cell costs about the same at any radius, however the reader cuts the raster. */
static k2r_status read_focal(task *t, view *v, plane p, area a, cells out) {
    focal *f = (focal *)v;
    area around = area_grown(a, f->radius);
    if (a.level || f->radius <= CHEAP_RADIUS || a.w * a.h <= FEW_CELLS || around.w * around.h <= 2 * a.w * a.h)
        return read_round_samples(t, v, p, a, out, compute_part);
    return memo_read(t, &f->memo, v, p, a, out);
}

/* Over whole numbers that are all the same, every statistic is exact. */
static bool is_level(interval i) {
    return i.lo == i.hi && i.lo == floor(i.lo) && fabs(i.lo) < 0x1p30;
}

static interval square_interval(statistic what, interval around, double fewest, double most) {
    yield yields = statistic_is(what)->yields;
    interval sum = {MIN(around.lo * fewest, around.lo * most), MAX(around.hi * fewest, around.hi * most), ALL_VALID};
    if (what.id == STAT_COUNT)
        return (interval){fewest, most, ALL_VALID};
    if (yields == YIELDS_TOTAL && isfinite(sum.lo + sum.hi))
        return is_level(around) ? sum : interval_widened(sum);
    around.valid = ALL_VALID;
    return yields == YIELDS_AVERAGE && is_level(around) ? around : statistic_bounds(what, around, most);
}

static bounds focal_bounds(task *t, view *v, plane p, area a) {
    const focal *f = (focal *)v;
    validity centres = view_bounds(t, v->inputs[0], p, a).valid;
    if (centres == NONE_VALID)
        return NODATA_BOUNDS;
    area grown = area_grown(area_extent(a), f->radius), inside = area_within(grown, raster_area(&v->raster));
    interval around = view_interval(t, v->inputs[0], p, inside);
    if (around.valid == NONE_VALID)
        return NODATA_BOUNDS;
    double most = (2.0 * f->radius + 1) * (2.0 * f->radius + 1),
           fewest = around.valid == ALL_VALID && area_equals(inside, grown) ? most : 1;
    interval result = square_interval(f->what, around, fewest, most);
    result.valid |= centres;
    return interval_to_bounds(K2R_FLOAT64, result);
}

static void explain_focal(const view *v, buffer *out) {
    put_format(out, "focal %s, radius %d", statistic_name(((const focal *)v)->what).text, ((const focal *)v)->radius);
}

static void destroy(view *v) {
    memo_end(&((focal *)v)->memo);
    computed_view_destroy(v);
}

static const view_class FOCAL = {read_focal, focal_bounds, explain_focal, .destroy = destroy};

k2r_status view_focal(task *t, view *source, statistic what, int radius, view **out) {
    TRY(computed_view_new(t, &FOCAL, sizeof(focal), &source, 1, &source->raster, out));
    focal *f = (focal *)*out;
    f->what = what;
    f->radius = radius;
    memo_begin(&f->memo, compute_block, CLAMP(INT64_C(4) << bit_width(radius), LEAF_SIDE, LARGEST_BLOCK), 1);
    (*out)->reach += radius;
    if (statistic_keeps_units(what))
        computed_view_keep_units(*out);
    return K2R_OK;
}
